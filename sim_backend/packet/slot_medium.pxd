cimport cython

from sdrbed_core.node.frames cimport Frame, receiver_of
from sim_backend.packet.base cimport PacketStation, World, as_received

cdef double _EDGE
cdef bint _LOOPS

cdef class SlotStation

@cython.final
cdef class _Sent:
    cdef readonly SlotStation sender
    cdef readonly Frame frame
    cdef Py_ssize_t index
    cdef double power_w
    cdef bint is_copy

@cython.final
cdef class _Reception:
    cdef SlotStation sender
    cdef Frame frame
    cdef double draw, sinr
    cdef bint decoded

@cython.final
cdef class SlotMedium:
    cdef readonly World world
    cdef readonly dict stations, _by_link
    cdef readonly long long slot, ended, ahead
    cdef public list sent, decided, sounding
    cdef readonly object plan, channel, gains, sounders, tone_powers, decided_tones, outside_w
    cdef list _off
    cdef bint _all_sound, _half_duplex
    cdef object _sounded, _graph, _awaiting_copy, _heard_w, _unwanted_w
    cdef const double[:, :, :] _gain
    cdef const double[:, :] _noise
    cdef double[:, :] _heard
    cdef double[:] _unwanted

    @cython.locals(station=SlotStation)
    cpdef _begin(self)
    cpdef sounded(self, at)
    @cython.locals(sent=_Sent, station=SlotStation, reception=_Reception)
    cpdef _end(self)
    @cython.locals(sender=Py_ssize_t, channel=Py_ssize_t, at=Py_ssize_t, power_w=double)
    cdef _add_power(self, _Sent sent)
    @cython.locals(frame=Frame, receiver=SlotStation, reception=_Reception)
    cdef _resolve(self, _Sent sent, dict earlier)
    @cython.locals(listener=SlotStation, own=_Reception)
    cdef _reach_audience(self, _Sent sent, SlotStation receiver)
    cdef _receive(self, _Sent sent, SlotStation receiver, _Reception reception)
    @cython.locals(
        frame=Frame, original=Frame, signal_w=double, interference=double, unwanted_w=double,
        at=Py_ssize_t, sinr=double, weight=double,
    )
    cdef bint _decodes(self, _Sent sent, SlotStation receiver, _Reception reception) except -1
    cdef _acknowledge(self, _Reception reception)
    cdef double _signal_w(self, _Sent sent, Py_ssize_t at) except? -1
    @cython.locals(channel=Py_ssize_t, sent=_Sent, wanted=list, rest_w=double)
    cdef unwanted_w(self, Py_ssize_t at, link)

cdef class SlotStation(PacketStation):
    cdef long long deaf_slot
    cdef SlotMedium _medium
    cdef object _noise_w, _sounder_powers, _estimated, _estimation_stream, _pilots, _tones

    @cython.locals(signal=Frame)
    cpdef transmit(self, Frame frame, double power_w)
    cpdef interference_w(self, link=*)
