cimport cython

cimport radar_loc.core.c_math as math

@cython.locals(distance=double, variance=double, offset=double, residual=double)
cpdef check_pose(site, model, epoch, antenna, estimate, verified, excluded)
