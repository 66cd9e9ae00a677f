from sdrbed_algorithms.csma.agents.backlog cimport Backlog
from sdrbed_core.node.radio cimport Radio as RadioType

cdef class Access:
    cdef public RadioType radio
    cdef public object link
    cdef public Backlog backlog
    cdef public double frame_time
    cdef public bint asleep, attentive

    cpdef start(self)
    cpdef on_outcome(self, frame, acknowledged)
