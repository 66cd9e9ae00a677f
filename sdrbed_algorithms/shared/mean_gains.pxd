cdef class MeanGains:
    cdef public object memory
    cdef readonly object sounders, mean, unclipped
    cdef readonly long long blocks
    cdef readonly bint exact
    cdef long long _period, _until_round, _until_block, _block_slots, _block_length
    cdef long long _equal_pilots, _changes
    cdef bint _may_repeat
    cdef object _radio, _rows, _slots, _block_sum, _jumps
    cdef object _last_pilots
