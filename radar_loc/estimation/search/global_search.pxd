cimport radar_loc.core.c_math as math
from radar_loc.estimation.motion.odometry_buffer cimport OdometryBuffer


cdef class GlobalSearch:
    cdef dict __dict__
    cdef public OdometryBuffer _odometry
    cdef public _entries
    cdef public bint has_new_data

    cpdef add(self, radio, link)
    cdef _base(self, double t)
