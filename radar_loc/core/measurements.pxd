cimport cython

cdef dict _CHECKS

cdef list _checks(kind)

@cython.locals(t=double, x=double, y=double, yaw=double, low=double, high=double, value=double, index=Py_ssize_t, values=tuple)
cpdef defect(reading)
