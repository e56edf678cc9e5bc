cimport radar_loc.core.c_math as math


cdef class ImpossibleRanges:
    cdef double _margin, _plausible

    cpdef bint is_impossible(self, double t, double distance) except -1
