cdef class Packet:
    cdef public str flow
    cdef public long long number
    cdef public double created
    cdef public long hops

cdef class Frame:
    cdef public object link, packets, power_w, rate, min_sinr, duration, header, pieces
    cdef public object chosen_rate, chosen_duration
    cdef public Py_ssize_t channel, sinr_report
    cdef public long long number
    cdef public bint retry, relayed, auto_ack
    cdef public double start, end, sinr, signal_w

cdef class ControlFrame(Frame):
    cdef public object origin

cpdef sender_of(Frame frame)
cpdef receiver_of(Frame frame)
