from radar_loc.core.errors cimport Notices


cdef class BaseLocalizer(Notices):
    cdef object __weakref__
    cdef public double _t
