cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.core.geometry cimport wrap

ctypedef double complex c_complex

@cython.locals(
    x=double, y=double, z=double, gain=double, total=double, energy=double, mean_a=double, mean_e=double, aa=double, ae=double, ee=double,
    value=c_complex, aligned=c_complex, whole=c_complex, pull_a=c_complex, pull_e=c_complex,
)
cdef tuple _linearized(list channels, double k, double azimuth, double elevation, double distance)

cdef tuple _frame(double azimuth, double elevation)
