cimport cython

from flowgraphs.arrays cimport SampleHistory

@cython.final
cdef class StockBlock:
    cdef readonly long long memory, interpolation, decimation
    cdef object _work

    cdef work(self, count, list inputs, output)

cdef class Stage:
    cdef StockBlock _block
    cdef list _inputs
    cdef readonly SampleHistory output

    @cython.locals(
        block=StockBlock, each=SampleHistory, start=cython.longlong, first=cython.longlong,
        last=cython.longlong, delay=cython.longlong,
    )
    cpdef run_to(self, long long end)

cdef class FftStage(Stage):
    cdef SampleHistory _source
    cdef object _scratch, _address
    cdef long long _multiple, _settling

    cpdef run_to(self, long long end)
