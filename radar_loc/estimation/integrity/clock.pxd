cimport cython


@cython.final
cdef class ClockCorrection:
    cdef dict __dict__
    cdef _recent
    cdef public double offset

    cpdef list push(self, measurement)
