cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.estimation.integrity.health cimport AnchorHealth


cdef class Supervisor:
    cdef dict __dict__
    cdef public AnchorHealth _health
    cdef public status, grid, _filter, _unsure_since, _in_wall_since
    cdef public double _t, _looked, _lost_variance, _least_limit, misfit, _misfit_at
    cdef public Py_ssize_t trial, _moves
    cdef public bint _recovers

    cpdef check(self, double t)
    cdef _follow_misfit(self, double t)
    cdef bint _walled(self, double t) except -1
    cdef bint _vague(self, pose, covariance) except -1
    cdef double _spread(self, pose, covariance) except? -1
    cdef _set_status(self, status, why=*)
