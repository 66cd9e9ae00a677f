cimport cython

cdef class LinkReceiver:
    cdef public object policy, state, status, turn
    cdef readonly object link
    cdef readonly list siblings
    cdef long long _chances, _pilots_before, _samples, _samples_before, _stride
    cdef object _limits, _meter, _moments, _power_w, _radio, _unwanted_w

    @cython.locals(start=double, end=double)
    cpdef measure(self, double phase)
