cimport cython

from sdrbed_core.node.frames cimport Frame, Packet
from sdrbed_core.node.queues cimport PacketNumbers

cdef tuple _EDGES_S
cdef Py_ssize_t _MOST_UNCOUNTED

cdef class FlowSink:
    cdef public PacketNumbers numbers
    cdef double _deadline
    cdef bint _sized
    cdef long long _bytes, _hops, _usual_size
    cdef list _delays, _last_delay
    cdef dict _histogram
    cdef object _last_shape, _last_size, _network, _sample, _usual_rate

    @cython.locals(delay=double)
    cpdef bint deliver(self, Packet packet, Frame frame, double now) except -1
    cdef _count_delays(self)
    @cython.locals(count=Py_ssize_t, delay=double, above=double, up_to=double)
    cdef _add_to_histogram(self, list delays)
