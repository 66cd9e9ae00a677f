cimport cython

cdef long _BLOCK, _FAINT_SLOTS
cdef double _TIE

cdef class FadeMeter:
    cdef public long long memory
    cdef readonly bint heard
    cdef readonly long long pilots
    cdef readonly Py_ssize_t channel
    cdef readonly object path_gains, row
    cdef Py_ssize_t _averaged, _channels, _faint_slots
    cdef list _blocks, _faint, _latest, _scale, _unstored
    cdef double _level
    cdef object _jumps, _means, _pilot_energy, _radio, _random

    @cython.locals(gains=list)
    cpdef add(self, sounded)
    @cython.locals(best=double, fade=double, first=Py_ssize_t, place=Py_ssize_t, channel=Py_ssize_t)
    cpdef double best(self, list weights) except? -2
