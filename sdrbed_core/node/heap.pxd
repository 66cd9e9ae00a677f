cimport cython

cdef bint _LOOPS

cpdef push(list heap, tuple entry)
@cython.locals(place=Py_ssize_t, child=Py_ssize_t)
cpdef tuple pop(list heap)
@cython.locals(parent=Py_ssize_t)
cdef _rise(list heap, Py_ssize_t place, tuple entry)
@cython.locals(time=double, other_time=double)
cdef bint _is_before(tuple one, tuple other) except -1
