cimport cython

cdef class Inbox:
    cdef object _node, _counts
    cdef dict _topics, _numbers
    cdef public object oldest_used

    @cython.locals(senders=dict)
    cpdef bint put(self, message) except -1
    @cython.locals(age=double, values=dict)
    cpdef dict latest(self, topic, double now, double max_age)
