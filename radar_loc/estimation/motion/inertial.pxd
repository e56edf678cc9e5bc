cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.core.geometry cimport Triple, norm
from radar_loc.core.rotations cimport from_vector, product, times
from radar_loc.estimation.motion.free cimport FreeMotion, set_block


cdef class InertialMotion(FreeMotion):
    cdef public Triple _rate, _mount
    cdef public double _turned_to, _sampled, _drifted, _gyro_noise
    cdef public _turned, _framed

    cpdef advance(self, double t)
    cpdef frame(self, t)
    @cython.locals(x=double, y=double, z=double, a=double, b=double, c=double, u=double, v=double, w=double, vx=double, vy=double, vz=double, p=double, q=double, r=double)
    cpdef double fill_jacobian(self, residual, line) except? -1
    @cython.locals(x=double, y=double, z=double, vx=double, vy=double, vz=double, bx=double, by=double, bz=double, delay=double)
    cdef tuple _base(self, state, attitude)
    @cython.locals(x=double, y=double, z=double, vx=double, vy=double, vz=double, ax=double, ay=double, az=double, bx=double, by=double, bz=double, rest=double, gain=double, reach=double)
    cdef tuple _moved(self, double dt)
    @cython.locals(step=double, axis=Py_ssize_t)
    cdef _step_noise(self, double dt)
