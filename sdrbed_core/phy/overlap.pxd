cimport cython
from libc cimport math

cdef double _EDGE_WEIGHT, _ESTIMATION

@cython.locals(energy=double, start=double, end=double, power_w=double)
cdef double _mean(list overlaps, double low, double high) except? -1
@cython.locals(
    span=double, tail=double, start=double, end=double, power_w=double, head_w=double,
    worst_w=double, body_start=double, body=double, level_w=double, step_w=double, share=double,
    mean_w=double, least_w=double, floor_w=double, exponent=double, clipped_w=double, spared=double,
)
cpdef overlap_error(long symbols, rate, double signal_w, double noise_w, overlaps, noises=*)
