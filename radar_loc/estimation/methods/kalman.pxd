cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.estimation.integrity.supervisor cimport Supervisor
from radar_loc.estimation.methods.monitored cimport MonitoredLocalizer


cdef class Localizer(MonitoredLocalizer):
    cdef public Supervisor _supervisor
    cdef public fusion, filter, _waiting, _given
    cdef public double _imu_t
    cdef public bint _settled, _takes_imu

    cpdef _pass(self, double t)
    @cython.locals(t=double)
    cpdef _fuse(self, measurement)
    cpdef unchecked_estimate(self)
    cdef _settle(self)
    cdef _drain(self)
