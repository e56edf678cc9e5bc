cimport cython

cimport radar_loc.core.c_math as math


cdef class Blockage:
    cdef public double t, variance, probability

    @cython.locals(prior=double, z=double, ratio=double, odds=double)
    cpdef bint is_blocked(self, double t, double innovation) except -1
