cdef class LinkRegistry:
    cdef dict __dict__
    cdef public dict _links
    cdef public _site

    cpdef link(self, observer, target)
