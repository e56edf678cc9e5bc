cimport radar_loc.core.c_math as math
from radar_loc.core.geometry cimport quaternion_from_rpy
