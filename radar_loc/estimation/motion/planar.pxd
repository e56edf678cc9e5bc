cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.core.geometry cimport Triple, wrap
from radar_loc.estimation.filter.bias_states cimport BiasStates
from radar_loc.estimation.filter.kalman cimport Kalman
from radar_loc.estimation.motion.odometry_buffer cimport OdometryBuffer

ctypedef (double, double, double, double, double, double, double, double, double) StepErrors

cdef Py_ssize_t _DELAY, _DRIFT

@cython.locals(x=double, y=double, yaw=double, distance_scale=double, turn_scale=double, drift=double, slip=double)
cpdef tuple moved(state, Triple step, double dt)

cdef tuple _in_six(covariance)


cdef class PlanarMotion:
    cdef dict __dict__
    cdef public Kalman _kalman
    cdef public BiasStates _biases
    cdef public OdometryBuffer _odometry
    cdef public _noise, _sources, _framed
    cdef public list _sigmas
    cdef public double height, _lag_share, _t, _framed_at, _framed_delay, _ahead
    cdef public Triple _velocity_framed
    cdef public bint _blind

    cpdef on_odometry(self, double guessed)
    cpdef catch_up(self)
    cpdef bint has_odometry(self, double t) except -1
    cpdef bint awaits_odometry(self, double t, double now) except -1
    cpdef advance(self, double t, double at_least=*)
    @cython.locals(x=double, y=double, yaw=double, dt=double)
    cpdef frame(self, double t)
    @cython.locals(by_x=double, by_y=double, by_yaw=double, a=double, b=double, c=double, state=Py_ssize_t)
    cpdef double fill_jacobian(self, residual, line) except? -1
    cpdef estimate(self, t, status, odometry=*)
    @cython.locals(
        xx=double, xy=double, xw=double, yy=double, yw=double, ww=double, x=double, y=double, w=double, dt=double,
        ahead=double,
    )
    cdef tuple _output(self, double t, OdometryBuffer odometry)
    cdef double _clock(self, double t) except? -1
    @cython.locals(rate=double, step=Triple)
    cdef tuple _carried(self, double t, OdometryBuffer odometry)
    @cython.locals(far=double, yaw=double, a=double, b=double)
    cdef StepErrors _step_errors(self, pose, jacobian, Triple step, double dt) except *
    @cython.locals(sigma=double, level=double)
    cdef double _sigma(self, Py_ssize_t noise, double travel) except? -1
