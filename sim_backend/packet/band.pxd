cimport cython

from sdrbed_core.node.frames cimport Frame
from sim_backend.packet.levels cimport Levels

cdef double _NEVER

cpdef remove_from(list items, item)

cdef class Footprint:
    cdef readonly Py_ssize_t first
    cdef public Py_ssize_t version
    cdef public Levels mean
    cdef readonly Levels power, peak, idle_below, busy_above
    cdef readonly object nodes, noise_w
    cdef public double energy

@cython.final
cdef class Emission:
    cdef readonly Py_ssize_t place
    cdef readonly double start
    cdef public double end
    cdef readonly Footprint footprint
    cdef readonly Levels powers

@cython.final
cdef class Band:
    cdef readonly Levels noise_w, busy_from, power, peak, idle_below, busy_above
    cdef readonly Py_ssize_t awaiting_idle, awaiting_busy
    cdef public Py_ssize_t version
    cdef readonly list on_air
    cdef readonly dict footprints
    cdef readonly object node_at, ended
    cdef object _channel, _number, _weak_w, _background, _far, _far_rows, _outside

    @cython.locals(old=Footprint, footprint=Footprint)
    cpdef Footprint footprint(self, node, power_w, receivers)
    cdef await_idle(self, Py_ssize_t place, bint awaited)
    cdef await_busy(self, Py_ssize_t place, bint awaited)
    cdef take_off(self, Emission emission)
    @cython.locals(oldest=Emission)
    cdef remember(self, Emission emission)
    @cython.locals(
        other=Emission, start=double, end=double, began=double, length=double, mean_w=double,
        power_w=double, offset=Py_ssize_t,
    )
    cpdef tuple overlaps(self, Py_ssize_t place, Frame frame, double faint_w)
    @cython.locals(each=Emission)
    cpdef sum_afresh(self)
