cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.estimation.filter.kalman cimport Kalman


@cython.final
cdef class RadioPath:
    cdef public source
    cdef public double t, renewal, surprise, pending, error, square, clear, blocked


@cython.final
cdef class _Slot:
    cdef public state
    cdef public double age


cdef class BiasStates:
    cdef dict __dict__
    cdef public Kalman _kalman
    cdef public _noise, _tuning
    cdef public dict _fixed, _slots, _paths
    cdef public double _age, _unwandered, _unloosened
    cdef public bint radar

    cpdef fixed(self, name)
    @cython.locals(slot=_Slot)
    cpdef of_anchor(self, name)
    @cython.locals(slot=_Slot, keep=double, error=double, detour=double)
    cpdef of_link(self, link, source)
    cpdef RadioPath path(self, state)
    cpdef advance(self, double dt, double distance)
