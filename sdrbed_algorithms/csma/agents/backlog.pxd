cdef class Backlog:
    cdef public object link, queues, ranked, routed, served
    cdef public bint routed_first, dummies
    cdef object _radio, _only
    cdef list _turns
    cdef bint _exponential

    cpdef next_frame(self, first=*)
    cpdef acknowledged(self, frame)
