cimport cython

from sdrbed_core.node.frames cimport Frame
from sim_backend.packet.band cimport Band, remove_from
from sim_backend.packet.base cimport PacketStation

cdef class Reception

cdef class Antenna:
    cdef readonly PacketStation station
    cdef readonly Py_ssize_t place
    cdef readonly list receiving
    cdef public double sending_until
    cdef bint half_duplex

    @cython.locals(other=Reception)
    cdef begin_sending(self, double until)

cdef class Reception:
    cdef readonly Antenna antenna
    cdef Band band
    cdef bint deaf
    cdef double peak, signal_w

    @cython.locals(other=Reception)
    cdef _begin(self, double start)
    @cython.locals(
        signal_w=double, peak=double, interference=double, noise_w=double, error=double,
        draw=double, sinr=double, weight=double
    )
    cdef bint decodes(self, Frame frame) except -1
