cimport cython

cimport radar_loc.core.c_math as math


@cython.final
cdef class _Pace:
    cdef dict _gaps
    cdef double now, last, _wanted

    cdef bint is_due(self, double t) except -1
    @cython.locals(t=double, gap=double)
    cdef note(self, measurement)
