cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.estimation.filter.bias_states cimport BiasStates, RadioPath
from radar_loc.estimation.filter.error_mixture cimport ErrorMixture, normal_density
from radar_loc.estimation.filter.kalman cimport Kalman


@cython.final
cdef class Weigher:
    cdef Kalman _kalman
    cdef BiasStates _biases
    cdef _noise
    cdef readonly dict mixtures

    @cython.locals(path=RadioPath, mixture=ErrorMixture, innovation=double, slope=double, level=double, freed=double)
    cpdef release(self, double t, residual, double variance)
    @cython.locals(direct=double, variance=double, square=double, gain=double, stretch=double, weight=double, row=Py_ssize_t)
    cpdef list widen(self, double t, residuals, cross, covariance, innovations)
    @cython.locals(
        path=RadioPath, mixture=ErrorMixture, innovation=double, variance=double, slope=double, clear=double,
        blocked=double, faulty=double, sound=double, glitch=double, weight=double, added=double, part=double,
        square=double, huber=double, repeat=double, index=Py_ssize_t,
    )
    cdef double _widen(self, double t, residual, Py_ssize_t row, cross, covariance) except? -1
    @cython.locals(
        path=RadioPath, mixture=ErrorMixture, miss=double, variance=double, slope=double, slow=double, clear=double,
        blocked=double, faulty=double,
    )
    cpdef review(self, residual, double weight)
    cdef ErrorMixture _mixture(self, residual)


@cython.locals(part=double)
cdef double _white(residual) except? -1
