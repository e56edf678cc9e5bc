cimport cython

from radar_loc.core cimport dense
from radar_loc.estimation.filter.kalman cimport Kalman, invert

@cython.locals(index=Py_ssize_t, variance=double, share=double)
cdef tuple _projected(Kalman kalman, motion, residuals)
