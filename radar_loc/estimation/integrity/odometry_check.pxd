cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.estimation.motion.odometry_buffer cimport OdometryBuffer

cpdef antenna_at(OdometryBuffer odometry, double t, lever)

@cython.locals(ahead=double, left=double)
cdef (double, double) _antenna_at(OdometryBuffer odometry, double t, lever) except *

@cython.locals(x=double, y=double, z=double, ax=double, ay=double, az=double, scale=double, change=double, largest=double, index=Py_ssize_t)
cpdef find_slip(site, model, OdometryBuffer odometry, delay, old, new)
