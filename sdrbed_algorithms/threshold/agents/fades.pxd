cimport cython

cdef long _FAINT_SLOTS

cdef class FadeMeter:
    cdef readonly bint heard
    cdef readonly long long pilots
    cdef readonly object path_gains
    cdef Py_ssize_t _channels, _count, _faint_slots, _until_estimate
    cdef list _faint, _latest, _unstored, _weights
    cdef object _batch_means, _dither, _gains, _mean_fade, _pilot_energy, _radio, _row, _scale

    @cython.locals(gains=list)
    cpdef add(self, sounded)
    @cython.locals(first=Py_ssize_t)
    cpdef list latest(self)
