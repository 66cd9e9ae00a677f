cimport cython

from sdrbed_core.node.clock cimport Clock
from sdrbed_core.node.control cimport ControlChannel
from sdrbed_core.node.frames cimport ControlFrame, Frame, Packet, receiver_of
from sdrbed_core.node.station cimport Station

cdef class PacketStation

@cython.locals(copy=Packet)
cdef Packet _copy(Packet packet)
cdef bint _is_share(packet) except -1
cdef tuple _received_packets(Frame frame)
@cython.locals(twin=Frame, control=ControlFrame)
cdef Frame _twin(Frame frame, packets)
cpdef Frame as_received(Frame frame)

cdef class World:
    cdef readonly object network, scenario
    cdef readonly Clock clock
    cdef readonly dict stations, everyone, links, listeners
    cdef readonly double turnaround, frame_time, decoding_s, interference_weight
    cdef Frame acknowledged
    cdef bint _modem_fits, auto_rate
    cdef object _short_error
    cdef dict _control_errors
    cdef list _errors, _full_bytes
    cdef readonly object data_rate, control_rate

    cdef check_fit(self, Frame signal)
    cpdef double error_probability(self, Frame frame, double sinr) except? -1
    cdef deliver(self, PacketStation receiver, Frame signal, bint last)
    cpdef acknowledge(self, PacketStation sender, Frame frame, PacketStation decoder)

cdef class SimulatedChannel(ControlChannel):
    cdef PacketStation _own
    cdef World _world
    cdef double _added_delay, _unslotted_delay, _added_loss
    cdef long long _lost_acknowledgements

    cpdef post(self, message)
    cpdef acknowledge(self, Frame frame)
    @cython.locals(sender=PacketStation, arrives=bint)
    cpdef expect(self, Frame frame, double decoded_by)
    cpdef _conclude(self, number, bint acknowledged, report, double sent)
    @cython.locals(station=PacketStation, world=World, loss=double)
    cpdef _deliver(self, message)

cdef class PacketStation(Station):
    cdef readonly World world
    cdef readonly object index
    cdef list _listened
    cdef dict _streams

    @cython.locals(signal=Frame)
    cdef Frame signal_of(self, Frame frame)
    cpdef double draw(self, purpose) except? -1
