cimport cython

from flowgraphs.arrays cimport SampleHistory

cdef bint _LOOPS
cdef double _THRESHOLD
cdef Py_ssize_t _NEIGHBOURS, _WINDOW, _WINDOWS, _BACK, _WAIT

@cython.final
cdef class FrameSearch:
    cdef public bint overhear
    cdef object _receiver, _signatures, _tags
    cdef SampleHistory _filtered, _power, _correlation
    cdef long long _scanned
    cdef list _begun

    @cython.locals(
        power=Py_ssize_t, level=Py_ssize_t, item=Py_ssize_t, peaks=list, correlations="float[::1]",
        windows="float[::1]", real=double, imaginary=double, least=double, likely=bint,
    )
    cdef list _peaks(self, long long start, long long end)
    @cython.locals(squared=double, least=double, total=double, step=Py_ssize_t, window=Py_ssize_t)
    cdef inline bint _is_peak(self, Py_ssize_t level, Py_ssize_t power) except -1
    @cython.locals(real=double, imaginary=double)
    cdef inline double _squared(self, Py_ssize_t place) except? -1
