cimport cython

from flowgraphs.arrays cimport SampleHistory

cdef bint _LOOPS
cdef double _HYSTERESIS

@cython.final
cdef class CarrierSense:
    cdef SampleHistory _power
    cdef long long _scanned
    cdef bint _busy
    cdef double _share

    @cython.locals(start=cython.longlong, level=double, above_noise=double, was_busy=bint)
    cpdef list edges(self, double threshold_w, double noise_w, bint deaf=*)
    # numpy compares in single precision too.
    @cython.locals(end=cython.longlong, first=Py_ssize_t, item=Py_ssize_t, power_w=float)
    cdef long long _crossing(self, long long start, float level_w) except *
