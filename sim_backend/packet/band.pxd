cimport cython

from sdrbed_core.node.frames cimport Frame
from sim_backend.packet.levels cimport Levels
from sim_backend.packet.unslotted cimport Transmission

cdef class Footprint:
    cdef readonly Py_ssize_t first
    cdef readonly Levels mean, power, peak, idle_below, busy_above
    cdef readonly object nodes, noise_w
    cdef public double energy

cdef class Band:
    cdef readonly Levels noise_w, busy_from, power, peak, idle_below, busy_above
    cdef readonly set awaiting_idle, awaiting_busy
    cdef readonly dict on_air, footprints
    cdef readonly object node_at, ended
    cdef public object outside_w
    cdef object _channel, _number, _weak_w, _background, _far

    @cython.locals(first=Transmission, oldest=double)
    cdef remember(self, Frame frame, Footprint footprint, Levels powers)
    @cython.locals(
        footprint=Footprint, powers=Levels, each=Transmission, start=double, end=double,
        began=double, length=double, mean_w=double,
    )
    cpdef tuple overlaps(self, Py_ssize_t place, Frame frame, double faint_w)
    @cython.locals(footprint=Footprint, powers=Levels)
    cpdef sum_afresh(self)
