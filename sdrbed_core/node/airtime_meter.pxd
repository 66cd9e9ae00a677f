cimport cython

@cython.final
cdef class AirtimeMeter:
    cdef double _end, _past_s, _start
    cdef list _earlier

    cpdef add(self, double start, double end, double now)
    cpdef double take(self, double now)
