cimport cython
from libc cimport math

from sdrbed_algorithms.csma.agents.access.base cimport Access
from sdrbed_algorithms.csma.agents.access.collisions cimport CollisionBackoff
from sdrbed_core.node.radio cimport Radio as RadioType

cdef class PlainAccess(Access):
    cdef public CollisionBackoff _collisions
    cdef public double _mean_backoff, _quiet_until
    cdef public object _probe, _successor, _timer, _uniform, experiment
    cdef object _on_backoff, _on_idle

    cpdef start(self)
    cpdef on_outcome(self, frame, acknowledged)
    cpdef resume(self, frame, acknowledged)
    @cython.locals(radio=RadioType, collisions=CollisionBackoff)
    cpdef _attempt(self)
    cpdef _sent(self, frame)
