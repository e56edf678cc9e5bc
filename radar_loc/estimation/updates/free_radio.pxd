from radar_loc.estimation.updates.radio cimport RobustRadioUpdate


cdef class FreeRadioUpdate(RobustRadioUpdate):
    cdef public _tracker

    cpdef _update_radio(self, radio, link)
    cpdef list _residuals(self, radio, link, frame, bint hidden)
    cpdef list _weigh(self, t, residuals)
