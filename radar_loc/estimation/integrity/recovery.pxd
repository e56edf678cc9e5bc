cimport cython


@cython.final
cdef class Recovery:
    cdef dict __dict__
    cdef public model, _estimator, _checkpoints
    cdef public double lift

    cpdef corrected(self, radio, anchor)
    cpdef estimate(self)
    cpdef lifted(self, estimate)
    cpdef checkpoint(self, t)
