cimport cython

cimport radar_loc.core.c_math as math


@cython.final
cdef class SkewDetector:
    cdef double _reference, _period
    cdef _samples

    cpdef refer(self, double stamp)
    @cython.locals(samples=list)
    cpdef double skew(self, stream, double stamp, double tolerance) except? -1
