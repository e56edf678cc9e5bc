cimport cython

cimport radar_loc.core.c_math as math


@cython.final
cdef class EpochBuilder:
    cdef dict _links
    cdef double _stated, _scatter
    cdef Py_ssize_t _epochs

    @cython.locals(links=dict, samples=list)
    cpdef add(self, t, link, distance)
    @cython.locals(samples=list, usable=dict)
    cpdef epoch(self, now)


@cython.locals(samples=list)
cdef dict _usable(dict links, now)

@cython.locals(value=double, spread=double)
cdef double _sag(line, double speed) except? -1

@cython.locals(first=double, st=double, sr=double, stt=double, srr=double, srt=double, stamp=double, distance=double)
cdef _line_at(list samples, double t)
