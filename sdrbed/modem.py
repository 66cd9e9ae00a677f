"""What an algorithm may know of the modem: its rates, and the SINR that each needs."""

from sdrbed_core.node.frame_size import header_room
from sdrbed_core.phy import DEFAULT_RATE, RATES
from sdrbed_core.phy.airtime import airtime
from sdrbed_core.phy.decoding import frame_error, required_sinr
from sdrbed_core.phy.room import usual_room
from sdrbed_core.phy.timing import PILOT_SYMBOLS, sounding_period

__all__ = [
    "DEFAULT_RATE",
    "PILOT_SYMBOLS",
    "RATES",
    "airtime",
    "frame_error",
    "header_room",
    "required_sinr",
    "sounding_period",
    "usual_room",
]
