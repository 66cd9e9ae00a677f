cimport cython

from sdrbed_core.node.frames cimport Frame

@cython.final
cdef class LinkMeter:
    cdef readonly bint outgoing
    cdef public long long frames
    cdef public double airtime_s, control_airtime_s
    cdef long long _decoded, _dummies, _measured
    cdef double _counted_until, _interference_w_sum, _sinr_db_sum

    cdef count_sent(self, Frame frame)
    cdef count_decoded(self, Frame frame)
    cpdef report(self)
    cdef _clear(self)
