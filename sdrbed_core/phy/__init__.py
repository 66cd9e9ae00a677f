"""What the burst modem can do, in numbers: its rates, its timing and its measured error curves.

Nothing here needs GNU Radio. A scenario's `noise` is the noise power after a channel's matched
filter, so SINR means Es/(N0+I) on every radio.
"""

from sdrbed_core.phy.curves import error_curve
from sdrbed_core.phy.layout import short_frame_symbols
from sdrbed_core.phy.rates import DEFAULT_RATE, RATES, ModemRate
from sdrbed_core.phy.timing import (
    PILOT_SYMBOLS,
    burst_time,
    check_timing,
    minimum_turnaround,
    payload_bytes,
    symbols_for,
)

__all__ = [
    "DEFAULT_RATE",
    "PILOT_SYMBOLS",
    "RATES",
    "ModemRate",
    "burst_time",
    "check_timing",
    "error_curve",
    "minimum_turnaround",
    "payload_bytes",
    "short_frame_symbols",
    "symbols_for",
]
