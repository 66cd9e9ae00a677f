cimport cython

from sdrbed_core.node.frames cimport Frame, Packet
from sdrbed_core.node.queues cimport PacketNumbers

cdef Py_ssize_t _MOST_UNCOUNTED

cdef class FlowSink:
    cdef public PacketNumbers numbers
    cdef double _deadline
    cdef bint _sized
    cdef long long _bytes, _hops, _usual_size
    cdef list _delays, _last_delay
    cdef object _histogram, _last_shape, _last_size, _network, _sample, _usual_rate

    @cython.locals(delay=double)
    cpdef bint deliver(self, Packet packet, Frame frame, double now) except -1
