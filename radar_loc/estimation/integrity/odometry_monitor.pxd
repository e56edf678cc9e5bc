cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.estimation.integrity.odometry_check cimport antenna_at, find_slip
from radar_loc.estimation.motion.odometry_buffer cimport OdometryBuffer


@cython.final
cdef class OdometryMonitor:
    cdef dict __dict__
    cdef public OdometryBuffer odometry
    cdef public _samples, _last, _site
    cdef public double travel
    cdef public bint is_excluded

    cpdef add(self, motion)
    cpdef bint is_running(self, double t) except -1


cdef _next_before(samples, t)
