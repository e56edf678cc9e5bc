cimport cython

cimport radar_loc.core.c_math as math

@cython.locals(rows=long, columns=long, column=long, step=long, run=double, row=double)
cdef bint _enters(walls, double u, double v, double du, double dv, double limit) except -1
