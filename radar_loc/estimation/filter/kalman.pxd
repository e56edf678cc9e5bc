cimport cython

from radar_loc.core cimport dense


cdef class Kalman:
    cdef dict __dict__
    cdef public x, P, steps

    cpdef predict(self, mean, jacobian, noise, sources)
    cpdef decay(self, state, double keep, double variance, source=*, double toward=*)
    cpdef correct(self, jacobian, cross, precision, innovation, parts)


@cython.locals(a=double, b=double, c=double, d=double, e=double, f=double, k=double, m=double)
cpdef list invert(matrix)
