cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.core.geometry cimport norm
from radar_loc.core.rotations cimport from_vector, product, to_rpy
from radar_loc.estimation.filter.bias_states cimport BiasStates
from radar_loc.estimation.filter.kalman cimport Kalman

@cython.locals(value=double, row=Py_ssize_t, column=Py_ssize_t)
cpdef set_block(array, Py_ssize_t top, Py_ssize_t left, block, double factor)

@cython.locals(x=double, y=double, z=double, vx=double, vy=double, vz=double, p=double, q=double, r=double, span=double)
cpdef tuple moved(state, attitude, double dt)


cdef class FreeMotion:
    cdef dict __dict__
    cdef public Kalman _kalman
    cdef public BiasStates _biases
    cdef public _noise, _sources, _attitude
    cdef public double _lever, _stride, _t
    cdef public (double, double) _curved

    cpdef advance(self, double t)
    cpdef frame(self, t)
    cdef _note_curvature(self)
    @cython.locals(x=double, y=double, z=double, a=double, b=double, c=double)
    cpdef double fill_jacobian(self, residual, line) except? -1
    @cython.locals(rate=double, axis=Py_ssize_t)
    cdef _step_noise(self, double dt)
