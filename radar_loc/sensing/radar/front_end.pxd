cdef class FrontEnd:
    cdef dict __dict__
    cdef public dict _recent
    cdef public _beamformer

    cdef _recent_of(self, reading)
