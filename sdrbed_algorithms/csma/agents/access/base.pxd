from sdrbed_algorithms.csma.agents.backlog cimport Backlog

cdef class Access:
    cdef public object radio, link
    cdef public Backlog backlog
    cdef public double frame_time
    cdef public bint asleep, attentive

    cpdef start(self)
    cpdef on_outcome(self, frame, acknowledged)
