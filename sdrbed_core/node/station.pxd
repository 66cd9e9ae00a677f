cimport cython

from sdrbed_core.node.clock cimport Clock
from sdrbed_core.node.frames cimport ControlFrame, Frame, Packet
from sdrbed_core.node.link_meter cimport LinkMeter
from sdrbed_core.node.node_meter cimport NodeMeter
from sdrbed_core.node.queues cimport FlowQueue
from sdrbed_core.node.radio cimport Radio
from sdrbed_core.node.sinks cimport FlowSink

cdef class Station(Radio):
    cdef NodeMeter _node_meter
    cdef public Clock clock
    cdef public bint on, deciding, _slotted
    cdef public long long _frames_sent
    cdef public double clear_from, max_power_w
    cdef public dict _last_relayed, _slot_powers, _unsettled
    cdef public object _algorithm, _ip, _log, _notes, _packing, _auto, _known_rates, _settings
    cdef public object _sources, agent, air, air_slots, counts

    cpdef transmit(self, Frame frame, double power_w)
    cpdef begin_slot(self, slot)
    cpdef end_slot(self, slot)
    cpdef frame_sent(self, Frame frame)
    @cython.locals(total=double, other_w=double)
    cpdef claim(self, channel, double power_w)
    @cython.locals(frame=Frame, packet=Packet, queue=FlowQueue)
    cpdef conclude(self, number, acknowledged, sinr_report=*)
    @cython.locals(packet=Packet, queue=FlowQueue, sink=FlowSink, meter=LinkMeter)
    cpdef frame_decoded(self, Frame frame)
    cpdef now(self)
    cpdef after(self, delay, callback)
    @cython.locals(meter=LinkMeter, is_data=bint, to_all=bint)
    cpdef send(self, Frame frame)
