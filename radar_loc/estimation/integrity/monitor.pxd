cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.estimation.integrity.clock cimport ClockCorrection
from radar_loc.estimation.integrity.epochs cimport EpochBuilder
from radar_loc.estimation.integrity.link_monitor cimport LinkMonitor
from radar_loc.estimation.integrity.odometry_monitor cimport OdometryMonitor
from radar_loc.estimation.integrity.pose_check cimport check_pose
from radar_loc.estimation.integrity.pose_history cimport PoseHistory
from radar_loc.estimation.integrity.recovery cimport Recovery
from radar_loc.estimation.integrity.transients cimport Transients


@cython.final
cdef class IntegrityMonitor:
    cdef dict __dict__
    cdef public ClockCorrection clock
    cdef public Recovery recovery
    cdef public findings, mirror, qualifier, site_monitor
    cdef EpochBuilder _epochs
    cdef LinkMonitor _link_monitor
    cdef OdometryMonitor _odometry
    cdef PoseHistory _poses
    cdef Transients _transients
    cdef _site, _estimator, _image, _contradicted, _unsure
    cdef dict _links
    cdef set _heard
    cdef double _due, _aligned, _troubled, _angled, _walled, _start
    cdef Py_ssize_t _axes
    cdef bint _corrects, _is_mirrored, _is_verified

    cpdef screen(self, measurement)
    cdef _screen_radio(self, radio)
    cdef bint _is_frozen(self, radio, anchor) except -1
    cpdef bint is_due(self, double t) except -1
    cpdef list check(self, double t)
    cdef _judge(self, double t, epoch, estimate)
    cdef _link(self, radio)
    cdef _follow_contradiction(self, double t, verdict)
    cdef _check_mirror(self, double t, estimate, epoch)
    cdef list _check_odometry(self, double t, estimate)
    cdef _recover(self, double t, estimate)
    cdef _qualify(self, double t, verdict)
