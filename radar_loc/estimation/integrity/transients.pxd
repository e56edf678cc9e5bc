cimport cython

cimport radar_loc.core.c_math as math


@cython.final
cdef class Transients:
    cdef _recent
    cdef readonly dict links

    @cython.locals(residual=double, before=double)
    cpdef observe(self, t, antenna, residuals)
