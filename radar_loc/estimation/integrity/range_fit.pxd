cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense

cpdef double slow_sigma(site, anchor) except? -1
cpdef double limit(double variance) except? -1

@cython.locals(row=Py_ssize_t, index=Py_ssize_t, columns=dict)
cdef _tabulate(site, epochs, list names, ranges, weights)
