cimport cython

from sdrbed_core.node.clock cimport Clock
from sdrbed_core.node.frames cimport Packet

cdef int _CHUNK_BITS, _IN_CHUNK

cdef class PacketNumbers:
    cdef dict _chunks

    @cython.locals(chunk=bytearray, place=Py_ssize_t, bit=int, byte=int)
    cpdef bint add(self, long long number) except -1

cdef class FlowQueue:
    cdef public object flow, link, rate, _waiting, _seen, _lifetimes
    cdef public Clock _clock
    cdef public dict _taken, _losses
    cdef public double _area, _airtime, _lifetime, _overload_lifetime
    cdef public bint _expires, _overloaded
    cdef public long long arrivals, _limit, _next_number, _offered

    cpdef backlog(self)
    cpdef waiting(self)
    cpdef ready(self)
    cpdef take(self)
    cpdef admit(self, count=*)
    cpdef note_airtime(self, double airtime)
    cpdef release(self, packet)
    cpdef put_back(self, packet)
    cpdef give_up(self, packet, cause)
    @cython.locals(now=double)
    cpdef _join(self, Packet packet)
    @cython.locals(now=double)
    cpdef _expire(self)
    cpdef _drop(self, cause, double time)
