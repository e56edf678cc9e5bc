cimport cython

cimport radar_loc.core.c_math as math
from radar_loc.core cimport dense
from radar_loc.core.rotations cimport times, transposed_times

@cython.locals(px=double, py=double, pz=double, k=double, x=double, y=double, z=double, index=Py_ssize_t, row=Py_ssize_t)
cdef _add_sums(sums, antenna, list elements, point, phases)

cdef double _wrapped(double angle) except? -1

@cython.locals(x=double, y=double, z=double, a=double, b=double, c=double)
cpdef tuple source_point(link, frame)

@cython.locals(x=double, y=double, z=double, a=double, b=double, c=double)
cpdef tuple by_pose(gradient, link, frame, arm)

cpdef tuple phase_residuals(sums, link, frame, arm, noise)

@cython.locals(a=double, b=double, c=double, d=double, e=double, f=double, u=double, v=double, w=double, misfit=double, least=double)
cpdef tuple compress(sums)
