cimport cython

cdef class Batches:
    cdef object _inherited
    cdef double _warmup, _per_second
    cdef dict _spans, _sums

    @cython.locals(first=double, last=double, waited=double, delivered=list, delays=list, queued=list)
    cpdef add(self, sample, double start, double end)
