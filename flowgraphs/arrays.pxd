cimport cython

cdef Py_ssize_t _SAMPLE_BYTES, _ALIGNMENT

@cython.final
cdef class SampleHistory:
    cdef readonly long long end
    cdef readonly long long kept
    cdef long long _origin
    cdef size_t _address
    cdef object _buffer
    cdef float[::1] parts

    @cython.locals(first=Py_ssize_t)
    cpdef extend(self, Py_ssize_t count)
    @cython.locals(used=Py_ssize_t, dropped=Py_ssize_t)
    cdef size_t extend_at(self, Py_ssize_t count) except? 0
    cpdef read(self, long long start, long long end)
    cdef size_t address(self, long long start, long long end) except? 0
    cdef Py_ssize_t place(self, long long start, long long end) except -1
