from sdrbed_core.node.queues cimport FlowQueue as QueueType

cdef class Backlog:
    cdef public object link, queues, ranked, routed, served
    cdef public bint routed_first, dummies, probing
    cdef object _radio
    cdef QueueType _only
    cdef list _turns
    cdef bint _exponential, _gated

    cpdef next_frame(self, first=*)
    cpdef waiting(self)
    cpdef acknowledged(self, frame)
