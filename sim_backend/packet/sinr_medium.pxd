cimport cython

from sdrbed_core.node.frames cimport Frame
from sim_backend.packet.band cimport Band, Emission, Footprint, remove_from
from sim_backend.packet.base cimport PacketStation, World, as_received
from sim_backend.packet.levels cimport Levels
from sim_backend.packet.reception cimport Antenna, Reception
from sim_backend.packet.unslotted cimport Transmission

cdef class SinrStation
cdef class SinrMedium

cdef class SinrTransmission(Transmission):
    cdef SinrStation station
    cdef Band band
    cdef double share
    cdef Emission emission
    cdef Reception reception
    cdef object others, copies
    cdef bint decoded

    @cython.locals(
        footprint=Footprint, powers=Levels, receiver=SinrStation, woken=SinrStation,
        offset=Py_ssize_t, beyond=bint, signal_w=double,
    )
    cpdef start(self)
    @cython.locals(footprint=Footprint, emission=Emission, woken=SinrStation, offset=Py_ssize_t)
    cpdef end(self)
    @cython.locals(other=Reception)
    cdef _leave_air(self, Emission emission)
    @cython.locals(
        band=Band, emission=Emission, other=SinrTransmission, position=Py_ssize_t, now=double,
        until=double,
    )
    cdef _clear_touching(self)

cdef class SinrStation(PacketStation):
    cdef readonly SinrMedium medium
    cdef readonly Antenna antenna
    cdef readonly Py_ssize_t place
    cdef readonly bint any_links
    cdef readonly list partners, pending
    cdef readonly dict on_idle
    cdef dict _on_busy
    cdef tuple _sensed

    @cython.locals(transmission=SinrTransmission)
    cpdef transmit(self, Frame frame, double power_w)
    @cython.locals(band=Band)
    cpdef busy(self, link)
    @cython.locals(band=Band)
    cpdef hears(self, link)
    cpdef when_idle(self, link, callback)
    cpdef when_busy(self, link, callback)
    cpdef became_idle(self, Band band)
    cpdef became_busy(self, Band band)

cdef class SinrMedium:
    cdef readonly World world
    cdef readonly object channel, fading, hopeless_snr, places
    cdef readonly list bands, stations
    cdef object _average_below, _refreshed

    cdef Band band_of(self, link)
    cpdef _sum_afresh(self, Band band)
