"""Lets a call of a named tuple's class that gives its fields by position fill the tuple directly."""

from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_New, PyTuple_SET_ITEM
from cpython.version cimport PY_VERSION_HEX

cdef extern from "Python.h":
    ctypedef struct PyTypeObject:
        void* tp_vectorcall  # which subclasses do not inherit

    Py_ssize_t PyVectorcall_NARGS(size_t flagged_count)
    object PyType_GenericAlloc(PyTypeObject* kind, Py_ssize_t size)

cdef object from_tuple = tuple.__new__
cdef dict shapes = {}  # by class, the number of its fields and their defaults


cdef construct(record, PyObject** arguments, size_t flagged_count, PyObject* names):
    cdef Py_ssize_t k, size, count = PyVectorcall_NARGS(flagged_count)
    cdef tuple defaults
    size, defaults = <tuple>shapes[record]
    if names != NULL or not size - len(defaults) <= count <= size:
        keywords = {name: <object>arguments[count + k] for k, name in enumerate(<tuple>names if names else ())}
        return type.__call__(record, *[<object>arguments[k] for k in range(count)], **keywords)
    # From Python 3.14 a tuple keeps its hash, which only its own constructor sets up.
    cdef bint is_direct = PY_VERSION_HEX < 0x030E0000
    made = PyType_GenericAlloc(<PyTypeObject*>record, size) if is_direct else PyTuple_New(size)
    for k in range(size):
        value = <object>arguments[k] if k < count else defaults[k - size]
        Py_INCREF(value)
        PyTuple_SET_ITEM(made, k, value)
    return made if is_direct else from_tuple(record, made)


cpdef quick(record):
    if record.__bases__ != (tuple,):
        raise TypeError(f"{record.__name__} is not a plain named tuple")
    shapes[record] = len(record._fields), tuple(record._field_defaults.values())
    (<PyTypeObject*>record).tp_vectorcall = <void*>construct
    return record
