cimport cython

from sdrbed_core.node.frames cimport Frame
from sim_backend.packet.base cimport PacketStation, World, as_received
from sim_backend.packet.unslotted cimport Transmission

cdef class GraphTransmission

cdef class LinkState:
    cdef public object link, on_idle, on_busy
    cdef public LinkState reverse
    cdef public GraphTransmission on_air
    cdef public list neighbours, pending
    cdef public long carriers

    cdef notify(self)

cdef class GraphTransmission(Transmission):
    cdef LinkState link

    @cython.locals(other=LinkState)
    cpdef start(self)
    @cython.locals(other=LinkState)
    cpdef end(self)

cdef class GraphStation(PacketStation):
    cdef list _states

    @cython.locals(transmission=GraphTransmission)
    cpdef transmit(self, Frame frame, double power_w)
    cpdef busy(self, link)
    cpdef when_idle(self, link, callback)
    cpdef when_busy(self, link, callback)
    cdef LinkState _state(self, link)
