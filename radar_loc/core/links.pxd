cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core.geometry cimport Triple
from radar_loc.core.rotations cimport times, transposed_times

cdef double _NEAR


cdef class LinkGeometry:
    cdef _mount, _rotation
    cdef bint _on_robot
    cdef Triple _arm, _offset, _local
    cdef public double flat, range

    @cython.locals(ax=double, ay=double, az=double, px=double, py=double, pz=double, x=double, y=double, z=double)
    cdef _look(self, link, frame)
    cpdef tuple predict(self, quantity)
