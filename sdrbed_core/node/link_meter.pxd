cimport cython
from libc cimport math

from sdrbed_core.node.airtime_meter cimport AirtimeMeter
from sdrbed_core.node.frames cimport Frame

@cython.final
cdef class LinkMeter:
    cdef readonly bint outgoing
    cdef public long long frames
    cdef AirtimeMeter _airtime, _control_airtime
    cdef long long _decoded, _dummies, _measured
    cdef double _interference_w_sum, _sinr_db_sum

    cdef count_sent(self, Frame frame, double now)
    cdef count_decoded(self, Frame frame)
    cpdef report(self, double now)
    cdef _clear(self)
