cimport cython

from radar_loc.estimation.integrity.health cimport AnchorHealth
from radar_loc.estimation.integrity.supervisor cimport Supervisor
from radar_loc.estimation.search.global_search cimport GlobalSearch
from radar_loc.estimation.sensors.link_registry cimport LinkRegistry
from radar_loc.estimation.sensors.radio cimport RadioModel, screen
from radar_loc.estimation.updates.context cimport Update


cdef class RadioUpdate(Update):
    cdef public LinkRegistry _links
    cdef public GlobalSearch _search
    cdef public RadioModel _model
    cdef public AnchorHealth _health
    cdef public Supervisor _supervisor
    cdef public _context, _filter, _tuning, _scatter


cdef class RobustRadioUpdate(RadioUpdate):
    cdef public _occlusion

    @cython.locals(hidden=bint, excused=bint)
    cpdef _update_radio(self, radio, link)
    cpdef list _residuals(self, radio, link, frame, bint hidden)
    cpdef list _weigh(self, t, residuals)
