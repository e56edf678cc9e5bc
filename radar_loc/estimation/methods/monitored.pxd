cimport radar_loc.core.c_math as math
from radar_loc.core.measurements cimport defect
from radar_loc.estimation.integrity.monitor cimport IntegrityMonitor
from radar_loc.estimation.methods.base cimport BaseLocalizer


cdef class MonitoredLocalizer(BaseLocalizer):
    cdef public IntegrityMonitor integrity
    cdef public double _received
    cdef public _last

    cdef list _work_through(self, list queue)
    cdef _checked(self, estimate, t)
