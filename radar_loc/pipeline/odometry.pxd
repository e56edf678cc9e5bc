cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core.errors cimport Notices
from radar_loc.core.geometry cimport wrap
from radar_loc.core.measurements cimport defect

cdef double _SLACK, _SMALL, _AT_ORIGIN


cdef class OdometryModel(Notices):
    cdef object __weakref__
    cdef public _last
    cdef public double _speed, _turn_rate
    cdef public long _behind

    cpdef step(self, odometry)
    @cython.locals(dt=double)
    cdef bint _continues(self, last, t, pose) except -1
