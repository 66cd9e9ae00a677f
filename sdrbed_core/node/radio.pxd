cdef class Radio:
    cdef public object node, network, random, queues
