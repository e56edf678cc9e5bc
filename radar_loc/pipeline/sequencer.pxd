cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core.errors cimport Notices
from radar_loc.core.measurements cimport defect
from radar_loc.pipeline.skew cimport SkewDetector

cdef double _JUMP, _ROUNDING

cdef tuple _source(measurement)


cdef class Sequencer(Notices):
    cdef object __weakref__
    cdef SkewDetector _skews
    cdef public dict _latency, _own_latency, _shifts, _newest
    cdef public list _held, _aside
    cdef public set _ids
    cdef public _arrivals, _reference
    cdef public double _hold, _reach, _now, _released

    cpdef list push(self, measurement)
    @cython.locals(latency=double, shift=double)
    cdef _on_common_clock(self, measurement)
    cdef list _push(self, measurement)
    @cython.locals(latency=double)
    cdef list _admit(self, measurement)
    @cython.locals(stamp=double)
    cdef list _release(self, double before)
