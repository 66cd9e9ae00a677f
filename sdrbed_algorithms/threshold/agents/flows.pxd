cdef class LinkFlows:
    cdef readonly bint expire
    cdef readonly list indices, pieces
    cdef readonly object hops
    cdef list _deadlines, _flows, _queues
    cdef object _counts, _radio, _rotation

    cpdef bint ready(self) except -1
    cpdef take(self)
