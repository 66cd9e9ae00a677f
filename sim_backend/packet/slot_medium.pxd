cimport cython

from sdrbed_core.node.frames cimport Frame, receiver_of
from sim_backend.packet.base cimport PacketStation, World, as_received

cdef double _EDGE

cdef class SlotStation

cdef class _Sent:
    cdef readonly SlotStation sender
    cdef readonly Frame frame
    cdef double power_w
    cdef bint is_copy

cdef class _Reception:
    cdef SlotStation sender
    cdef Frame frame
    cdef double draw, sinr
    cdef bint decoded

cdef class SlotMedium:
    cdef readonly World world
    cdef readonly dict stations, by_link
    cdef readonly set sending
    cdef readonly long long slot, ahead
    cdef public list sent, decided, sounders, sounding
    cdef readonly object plan, channel, gains, tone_powers, decided_tones, heard, total_w, outside_w
    cdef list _off
    cdef bint _all_sound
    cdef object _sounded, _graph, _awaiting_copy

    @cython.locals(station=SlotStation)
    cpdef _begin(self)
    cpdef sounded(self, at)
    @cython.locals(sent=_Sent, station=SlotStation, reception=_Reception)
    cpdef _end(self)
    @cython.locals(frame=Frame, receiver=SlotStation, reception=_Reception)
    cdef _resolve(self, _Sent sent, dict earlier)
    @cython.locals(listener=SlotStation, own=_Reception)
    cdef _reach_audience(self, _Sent sent, SlotStation receiver)
    cdef _receive(self, _Sent sent, SlotStation receiver, _Reception reception)
    @cython.locals(
        frame=Frame, original=Frame, signal_w=double, interference=double, unwanted_w=double
    )
    cdef bint _decodes(self, _Sent sent, SlotStation receiver, _Reception reception) except -1
    cdef _acknowledge(self, _Reception reception)
    cpdef double signal_w(self, _Sent sent, at) except? -1

cdef class SlotStation(PacketStation):
    cdef dict __dict__
    cdef SlotMedium _medium
    cdef object _noise_w, _sounder_powers, _estimated, _estimation_stream, _pilots, _tones

    @cython.locals(signal=Frame)
    cpdef transmit(self, Frame frame, double power_w)
    @cython.locals(medium=SlotMedium, sent=_Sent)
    cpdef interference_w(self, link=*)
