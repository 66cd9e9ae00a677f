cimport cython
from libc cimport math

from sdrbed_core.node.radio cimport Radio

cdef class PoissonSource:
    cdef readonly Radio _radio
    cdef readonly double _per_second
    cdef public object _announce, _arrivals, _due, _offer, _queue, _random, _timer

    @cython.locals(draw=double)
    cpdef _schedule(self)
