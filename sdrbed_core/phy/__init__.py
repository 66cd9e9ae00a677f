"""What a PHY can do, in numbers: its rates, its timing and its error curves.

Nothing here needs GNU Radio. A scenario's `noise` is the noise power after the built-in modem's
matched filter, in half of a channel's bandwidth, so SINR means Es/(N0+I) on every radio.
"""

from sdrbed_core.phy.layout import short_frame_symbols
from sdrbed_core.phy.rates import DEFAULT_RATE, RATES, ModemRate

__all__ = ["DEFAULT_RATE", "RATES", "ModemRate", "short_frame_symbols"]
