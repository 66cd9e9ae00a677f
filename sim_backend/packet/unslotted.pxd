cimport cython

from sdrbed_core.node.clock cimport Clock
from sdrbed_core.node.frames cimport ControlFrame, Frame, receiver_of
from sim_backend.packet.base cimport PacketStation

cdef double _JUST_UNDER_ONE, _TOUCHING

cdef class Transmission:
    cdef readonly PacketStation sender, receiver
    cdef readonly Frame frame, original
    cdef public bint spoilt, withdrawn

    cpdef start(self)
    cpdef end(self)
    @cython.locals(start=double, end=double, early=double, plain=bint)
    cdef schedule(self, double free_from)
    cdef double touching_until(self) except? -1
    @cython.locals(overlap=double, slight=bint)
    cdef bint touches(self, Frame earlier) except -1
    cdef conclude(self, bint decoded, copies)
    cpdef receive(self, bint decoded, copies)
