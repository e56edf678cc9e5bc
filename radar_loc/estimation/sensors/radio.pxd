cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.core.geometry cimport wrap
from radar_loc.core.rotations cimport transposed_times
from radar_loc.estimation.filter.bias_states cimport BiasStates
from radar_loc.estimation.filter.kalman cimport Kalman
from radar_loc.core.links cimport LinkGeometry


@cython.final
cdef class _Channel:
    cdef public double sigma
    cdef public offset, near, far, multipath, path, pattern


@cython.locals(reach=double)
cpdef double far_sigma(quantity, double sigma, double distance, site) except? -1
@cython.locals(x=double, y=double, z=double)
cpdef tuple with_elevation_bias(jacobian, double distance, double bias)
@cython.locals(x=double, y=double, z=double, yaw=double, ahead=double, left=double)
cpdef tuple with_pattern_bias(jacobian, frame, double front, double side)
cpdef tuple screen(radio, tuning)


cdef class RadioModel:
    cdef dict __dict__
    cdef public Kalman _kalman
    cdef public BiasStates _biases
    cdef public _site, _tuning, _noise
    cdef public dict _channels
    cdef public double _multipath, _cluster
    cdef public bint _is_free, _is_surrounded

    cpdef list residuals(self, radio, link, frame, bint hidden=*)
    @cython.locals(shared=double)
    cdef _range_residual(self, radio, link, frame, LinkGeometry sight, double measured, bint hidden)
    cdef _angle_residual(self, radio, link, LinkGeometry sight, quantity, double measured, sigma, bint hidden)
    cdef list _paths(self, list states)
    @cython.locals(derivative=double)
    cdef double _biased(self, double predicted, list states) except? -1
    @cython.locals(level=double)
    cdef tuple _part(self, source, double nominal)
    cpdef _Channel channel(self, radio, link, quantity)
    @cython.locals(level=double)
    cdef double _slow_sigma(self, _Channel channel, double near, double far) except? -1
