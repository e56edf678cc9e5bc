cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core.geometry cimport Triple

@cython.locals(a=double, b=double, c=double, d=double, e=double, f=double, g=double, h=double, i=double)
cpdef Triple times(matrix, double x, double y, double z) except *

@cython.locals(a=double, b=double, c=double, d=double, e=double, f=double, g=double, h=double, i=double)
cpdef Triple transposed_times(matrix, double x, double y, double z) except *

cpdef tuple product(left, right)

@cython.locals(s=double, k=double)
cpdef tuple from_vector(double x, double y, double z)

cpdef tuple to_rpy(matrix)
