cimport cython

from sdrbed_core.node.airtime_meter cimport AirtimeMeter
from sdrbed_core.node.frames cimport Frame
from sdrbed_core.node.link_meter cimport LinkMeter
from sdrbed_core.node.queues cimport FlowQueue
from sdrbed_core.node.sinks cimport FlowSink

@cython.final
cdef class NodeMeter:
    cdef dict _links, _queues, _sinks
    cdef double _radiated_j, _sampled_until
    cdef object _network, _node, _routed
    cdef AirtimeMeter _control_airtime

    cdef LinkMeter link(self, link)
    cdef FlowSink sink(self, flow)
    cdef count_data(self, LinkMeter meter, Frame frame, double power_w, double now)
    cdef count_control(self, LinkMeter meter, Frame frame, double power_w, double now)
    @cython.locals(meter=LinkMeter, frame=Frame)
    cdef sample(self, double now, unsettled)
    @cython.locals(queue=FlowQueue)
    cdef dict _flows(self, dict links)
