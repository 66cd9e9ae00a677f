cimport cython

from sdrbed_core.node.heap cimport pop, push

cdef double _FIRST

cdef class Clock:
    cdef public double now
    cdef list _timers
    cdef long long _created
    cdef dict _cancelled

    @cython.locals(time=double)
    cpdef tuple after(self, double delay, callback, owner=*)
    cpdef tuple at(self, double time, callback, owner=*)
    cpdef first_at(self, double time, callback)
    @cython.locals(timers=list)
    cpdef bint has_first_due(self) except -1
    @cython.locals(timers=list)
    cpdef bint has_due_before(self, double time) except -1
    cpdef cancel(self, timer)
    @cython.locals(timers=list, cancelled=dict, timer=tuple, due=double)
    cpdef run_until(self, double time)
