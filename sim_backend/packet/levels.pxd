cimport cython

cdef bint _LOOPS

@cython.final
cdef class Levels:
    cdef readonly object array
    cdef double[::1] at

    @cython.locals(place=Py_ssize_t)
    cdef add(self, Levels other)
    @cython.locals(place=Py_ssize_t)
    cdef subtract(self, Levels other)
    @cython.locals(place=Py_ssize_t)
    cdef raise_to(self, Levels other)
    @cython.locals(place=Py_ssize_t, places=list)
    cdef list places_below(self, Levels other)
    @cython.locals(place=Py_ssize_t, places=list)
    cdef list places_from(self, Levels other)
