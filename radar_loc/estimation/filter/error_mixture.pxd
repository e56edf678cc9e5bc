cimport cython

cimport radar_loc.core.c_math as math

cpdef double normal_density(double error, double variance) except? -1
@cython.locals(square=double)
cpdef double cauchy_density(double error, double size, double variance) except? -1


@cython.final
cdef class ErrorMixture:
    cdef public double blocked, faulty, glitch, excess, spread
    cdef double _least_blocked, _most_faulty, _spells, _readings

    cpdef (double, double, double) densities(self, double error, double variance) except *
    cpdef double glitch_density(self, double error, double variance) except? -1
    @cython.locals(rate=double)
    cpdef learn_spell(self, double weight, double blocked, double faulty, double size)
    cpdef bint learn_reading(self, double glitch) except -1
