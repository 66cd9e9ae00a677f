cimport cython

from sdrbed_algorithms.csma.agents.access.collisions cimport CollisionBackoff as LossRuns
from sdrbed_core.node.radio cimport Radio as RadioType

cdef class GatedAccess:
    cdef public object link
    cdef RadioType _radio
    cdef LossRuns _loss_runs
    cdef object _source, _rounds, _lengths, _backoff, _hidden, _inquirer, _budget
    cdef object _timer, _first, _probe
    cdef double _frame_time, _turnaround, _spacing, _last_end, _round_end
    cdef double _ready_since, _busy_since, _idle_since, _paused_until
    cdef long long _length, _left, _sent, _sent_in_round
    cdef bint _asleep, _watching, _counting, _heard_carrier, _followed_carrier
    cdef bint _contested, _announced, _has_more

    @cython.locals(radio=RadioType, now=double)
    cpdef _contend(self)
    cdef _follow(self, frame)
