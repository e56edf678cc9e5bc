cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core.geometry cimport Triple, wrap
from radar_loc.estimation.motion.odometry_buffer cimport OdometryBuffer


@cython.final
cdef class PoseHistory:
    cdef _estimates
    cdef double _scale

    @cython.locals(share=double)
    cpdef sample(self, epoch, OdometryBuffer odometry, delay)


@cython.locals(x=double, y=double, z=double, roll=double, pitch=double, yaw=double, ahead=double, left=double, up=double)
cpdef Triple antenna(estimate, lever) except *
