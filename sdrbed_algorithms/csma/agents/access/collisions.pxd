cdef class CollisionBackoff:
    cdef public bint cautious
    cdef public double resume_at, counts_from
    cdef object _radio
    cdef long long _losses, _successes
    cdef double _mean_successes
    cdef list _windows

    cpdef record(self, frame, acknowledged)
