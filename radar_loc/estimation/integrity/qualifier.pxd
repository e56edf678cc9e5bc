from radar_loc.core cimport dense
