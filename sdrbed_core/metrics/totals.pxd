cdef class LinkTotals:
    cdef public long long frames, dummies, decoded, measured
    cdef public double airtime_s, control_airtime_s, queue_area, sinr_db_sum, interference_w_sum

cdef class FlowTotals:
    cdef public long long offered, delivered, delivered_bytes, jitter_pairs, hops
    cdef public double delay_sum_s, jitter_sum_s
    cdef public bint delays_rounded_up
    cdef public dict delays
    cdef public object losses
