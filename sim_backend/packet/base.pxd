cimport cython

from sdrbed_core.node.clock cimport Clock
from sdrbed_core.node.frames cimport ControlFrame, Frame, receiver_of
from sdrbed_core.node.station cimport Station

cdef class PacketStation

cdef class World:
    cdef readonly object network, scenario
    cdef readonly Clock clock
    cdef readonly dict stations, everyone, listeners
    cdef readonly double turnaround, frame_time
    cdef double _delay, _unslotted_delay, _loss
    cdef list _errors
    cdef object _default_rate

    cpdef double error_probability(self, Frame frame, double sinr) except? -1
    cpdef acknowledge(self, PacketStation sender, Frame frame, bint decoded)
    @cython.locals(station=PacketStation)
    cpdef _deliver(self, message)

cdef class PacketStation(Station):
    cdef readonly World world
    cdef readonly object index
    cdef list _listened
    cdef dict _streams

    cpdef double draw(self, purpose) except? -1
