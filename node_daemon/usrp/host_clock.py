"""How well the host knows the time."""

import ctypes
import sys

_TIME_ERROR = 5


class _Timex(ctypes.Structure):
    """The start of `struct timex` in adjtimex(2), and room for the rest."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_char * 512),
    )


def kernel_bound() -> float | None:
    """The largest error that NTP has told the kernel of, or None if nothing steers the clock."""
    if sys.platform != "linux":
        return None
    state = _Timex()
    if ctypes.CDLL(None).adjtimex(ctypes.byref(state)) in (-1, _TIME_ERROR):
        return None
    return float(state.maxerror * 1e-6)
