cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.core.geometry cimport Triple, wrap


cdef class OdometryBuffer:
    cdef dict __dict__
    cdef public list _times, _poses
    cdef public _last
    cdef public double end, period, patience

    @cython.locals(
        t=double, x=double, y=double, yaw=double, dx=double, dy=double, yaw0=double, yaw1=double,
        guessed=double, half=Py_ssize_t, pose=tuple,
    )
    cpdef double add(self, motion) except? -1
    cpdef at(self, double t)
    @cython.locals(
        x0=double, y0=double, yaw0=double, x1=double, y1=double, yaw1=double, start=double, stop=double, share=double,
        after=Py_ssize_t,
    )
    cpdef Triple pose_at(self, double t) except *
    @cython.locals(stamp=double, index=Py_ssize_t)
    cdef Py_ssize_t _first_from(self, double t) except -1
    cpdef Triple step(self, double start, double stop) except *
