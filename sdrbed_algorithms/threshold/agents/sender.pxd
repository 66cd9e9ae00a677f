cimport cython

from sdrbed_algorithms.threshold.agents.fades cimport FadeMeter
from sdrbed_algorithms.threshold.agents.flows cimport LinkFlows

cdef class LinkSender:
    cdef public object turn
    cdef public double sent
    cdef readonly object link, usage
    cdef readonly LinkFlows flows
    cdef readonly FadeMeter meter
    cdef double _offered, _threshold
    cdef list _weights
    cdef object _last, _move, _policy, _prices_used, _radio, _random, _settled_s, _status_news, _steps

    @cython.locals(start=double, end=double, fade=double, is_open=bint)
    cpdef double offer(self, double phase) except? -2
    cdef bint _is_last_resort(self, double fade) except -1
