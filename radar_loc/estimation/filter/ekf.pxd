from radar_loc.core cimport dense
from radar_loc.estimation.filter.kalman cimport invert
