cimport cython

cimport radar_loc.core.c_math as math


@cython.final
cdef class _Run:
    cdef tuple values
    cdef double start, travel, share, step, noise
    cdef long repeats
    cdef bint frozen


@cython.final
cdef class FrozenLinks:
    cdef dict _runs
    cdef readonly dict frozen

    @cython.locals(run=_Run, step=double)
    cpdef bint repeats(self, radio, anchor, travel) except -1
