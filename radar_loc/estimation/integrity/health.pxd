cimport cython


cdef class AnchorHealth:
    cdef dict __dict__
    cdef public dict anchors, _supporters
    cdef public _recent, contradicted_since
    cdef public double agreed, _limit
    cdef public Py_ssize_t _against

    cpdef record(self, anchor)
    cpdef observe(self, t, anchor, bint agrees)
    cdef _count(self, t, bint agrees)
