cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.estimation.integrity.range_fit cimport limit, slow_sigma

@cython.locals(distance=double, variance=double, offset=double, residual=double)
cpdef check_pose(site, model, epoch, antenna, estimate, verified, excluded)
