cimport cython

from sdrbed_core.node.frames cimport Frame

cdef long long _DELAYS_REMEMBERED, _DELAYS_AVERAGED
cdef double _LOSSES_REMEMBERED

cdef class ControlChannel:
    cdef public object station, joined_late, oldest_used
    cdef public dict subscribers
    cdef public double least_delay
    cdef object _index, _indices
    cdef dict _topics, _sent, _received
    cdef double _arrived, _missed, _delay, _earlier_delay, _mean_delay
    cdef long long _delays

    cpdef post(self, message)
    cpdef acknowledge(self, Frame frame)
    cpdef expect(self, Frame frame, double decoded_by)
    cpdef measure_delay(self, double delay)
    cpdef measure_loss(self, long long missed)
    cpdef missed_before(self, stream, number)
    cpdef receive(self, message)
    @cython.locals(senders=dict)
    cpdef accept(self, message)
    cpdef dict newest(self, topic)
    @cython.locals(age=double, now=double, values=dict)
    cpdef dict latest(self, topic, double max_age)
    cpdef note_use(self, double age)
