cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.estimation.filter.kalman cimport invert

@cython.locals(a=double, b=double, c=double, d=double, e=double, f=double, u=double, v=double, w=double, total=double)
cpdef double squared_distance(residuals, covariance) except? -1


cdef class ProbabilityGate:
    cdef dict __dict__
    cdef public double _sure

    @cython.locals(sure=double, whole=double)
    cpdef judge(self, residuals, covariance)
