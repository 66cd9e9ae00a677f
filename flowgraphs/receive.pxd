cimport cython

from flowgraphs.arrays cimport SampleHistory
from flowgraphs.stock cimport Stage

@cython.final
cdef class Receiver:
    cdef readonly object band
    cdef object _keep
    cdef SampleHistory _input
    cdef list _filters, _correlators
    cdef readonly long long searched_to
    cdef readonly dict filtered, power, correlation

    @cython.locals(end=cython.longlong, stage=Stage, product=Stage, total=Stage)
    cpdef push(self, samples, bint search=*)
