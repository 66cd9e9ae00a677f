cimport cython

from sdrbed_core.node.frames cimport Frame as FrameType
from sdrbed_core.node.queues cimport FlowQueue
from sdrbed_core.node.radio cimport Radio as RadioType

cdef class Transmitter:
    cdef readonly object link
    cdef RadioType _radio
    cdef list _bursts, _due, _queues
    cdef dict _to_repeat
    cdef double _capacity_bps, _capacity_sum
    cdef Py_ssize_t _robust_rate, _slots, _turn
    cdef object _roster, _slowest, _state, _conflicts, _due_conflicts

    @cython.locals(frame=FrameType)
    cpdef send(self, slot, pairs)
    @cython.locals(queue=FlowQueue, queues=list, packets=list, empty=Py_ssize_t)
    cdef tuple _take(self, Py_ssize_t count)

cdef class Forwarder:
    cdef readonly object link
    cdef list _decoded, _power_w
    cdef object _radio
