cimport cython

@cython.locals(low=double, high=double)
cpdef widened(span, double value)
