cdef class Update:
    cdef dict __dict__
