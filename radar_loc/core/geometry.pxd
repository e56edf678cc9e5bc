cimport radar_loc.core.c_math as math

ctypedef (double, double, double) Triple

cpdef wrap(angle)  # untyped, since programs give it arrays too
cpdef quaternion_from_rpy(double roll, double pitch, double yaw)
cpdef rpy_from_quaternion(double x, double y, double z, double w)
cpdef double norm(vector) except? -1
