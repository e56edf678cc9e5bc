cimport cython

from radar_loc.core cimport dense


@cython.final
cdef class _BackwardPass:
    cdef Py_ssize_t _size
    cdef _r, _curvature, seen, expected

    @cython.locals(variance=double, row=Py_ssize_t)
    cdef undo_update(self, step)
    @cython.locals(state=Py_ssize_t, keep=double, variance=double)
    cdef undo_decay(self, step)
    @cython.locals(column=Py_ssize_t, state=Py_ssize_t, moved=Py_ssize_t)
    cdef undo_prediction(self, step)
    cdef correction(self, cross)
    cdef _count(self, source, double seen, double expected)
