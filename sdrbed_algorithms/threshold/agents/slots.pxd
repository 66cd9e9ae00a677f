cimport cython

from sdrbed_algorithms.threshold.agents.fades cimport FadeMeter
from sdrbed_algorithms.threshold.agents.receiver cimport LinkReceiver
from sdrbed_algorithms.threshold.agents.sender cimport LinkSender

cdef class SlotWork:
    cdef readonly list meters, receivers, senders
    cdef readonly object neighbours
    cdef long long _interference_stride, _neighbours_stride, _stride
    cdef double _due, _phase, _phase_step
    cdef object _on_due, _radio

    @cython.locals(meter=FadeMeter, sender=LinkSender, chosen=LinkSender, best=double, fade=double)
    cpdef begin(self, long long slot)
    @cython.locals(receiver=LinkReceiver)
    cpdef end(self, long long slot)
