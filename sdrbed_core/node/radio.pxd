from sdrbed_core.node.control cimport ControlChannel
from sdrbed_core.node.frames cimport Frame

cdef class Radio:
    cdef public object node, network, random
    cdef public dict queues
    cdef public ControlChannel control

    cpdef now(self)
    cpdef after(self, delay, callback)
    cpdef send(self, Frame frame)
    cpdef busy(self, link)
    cpdef when_idle(self, link, callback)
    cpdef when_busy(self, link, callback)
