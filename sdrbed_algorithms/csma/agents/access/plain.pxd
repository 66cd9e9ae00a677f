from sdrbed_algorithms.csma.agents.access.base cimport Access
from sdrbed_algorithms.csma.agents.access.collisions cimport CollisionBackoff

cdef class PlainAccess(Access):
    cdef public CollisionBackoff _collisions
    cdef public double _mean_backoff, _quiet_until
    cdef public object _probe, _successor, _timer, _uniform, experiment

    cpdef start(self)
    cpdef on_outcome(self, frame, acknowledged)
    cpdef resume(self, frame, acknowledged)
    cpdef _attempt(self)
    cpdef _sent(self, frame)
