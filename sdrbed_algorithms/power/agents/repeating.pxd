cdef class Repeater:
    cdef long _copies, _left
    cdef double _next

    cpdef bint is_due(self, long long slot) except -1
