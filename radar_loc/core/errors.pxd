# Cython 3.3 cannot give one heap type both, so the subclasses add `__weakref__`.
cdef class Notices:
    cdef dict __dict__
