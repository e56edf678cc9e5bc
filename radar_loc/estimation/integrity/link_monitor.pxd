cimport cython

from radar_loc.estimation.integrity.frozen cimport FrozenLinks


@cython.final
cdef class LinkMonitor:
    cdef dict __dict__
    cdef FrozenLinks _frozen
    cdef public double live

    cpdef bint is_frozen(self, radio, anchor, travel) except -1
    cpdef bint all_frozen(self, double t) except -1
