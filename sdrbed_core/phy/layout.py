"""How a frame's symbols are shared out: preamble, rate marker, then data with pilots among it."""

from bisect import bisect_left

from sdrbed_core.phy.rates import RATES

PULSE_SYMBOLS = 12
"""The length of the pulse. A burst is this much longer than its symbols."""
PREAMBLE_SYMBOLS = 128
SEARCH_LAG = 16
"""The receiver's correlator multiplies each symbol by the one this many before it."""
MARKER_SYMBOLS = 32
BODY_START = PREAMBLE_SYMBOLS + MARKER_SYMBOLS
PILOT_SPACING = 16
SPREAD = 16
"""Data symbols are mixed in groups of this many."""
TAIL_BITS = 6
CHECK_BYTES = 5
"""A CRC-32, and a zero byte for the decoder's last and least reliable decisions."""
HEADER_BYTES = 7
PACKET_BYTES = 18
LONGEST_FRAME = 65536
"""In symbols."""


def data_symbols(symbols: int) -> int:
    body = symbols - BODY_START
    pilots = len(range(PILOT_SPACING // 2, body, PILOT_SPACING))
    return (body - pilots) // SPREAD * SPREAD


def frame_bytes(symbols: int, rate: int) -> int:
    """The payload of a frame of this many symbols."""
    bits = int(data_symbols(symbols) * RATES[rate].bits_per_symbol)
    return (bits - TAIL_BITS) // 8 - CHECK_BYTES


def _carries_a_packet(symbols: int) -> bool:
    return frame_bytes(symbols, 0) >= HEADER_BYTES + PACKET_BYTES


SHORTEST_FRAME = next(filter(_carries_a_packet, range(BODY_START, LONGEST_FRAME)))
"""In symbols. It holds one packet for each half bit per symbol of its rate."""


def _short_lengths() -> tuple[int, ...]:
    """Every count of groups up to 24, then steps of 14%: what six bits of a marker can name."""
    groups = [*range(2, 24), *(round(24 * 1.135**step) for step in range(41))]
    lengths = range(BODY_START, LONGEST_FRAME + 1)
    return tuple(lengths[bisect_left(lengths, n * SPREAD, key=data_symbols)] for n in groups)


SHORT_LENGTHS = _short_lengths()
"""In symbols: the lengths that a frame may have besides the run's full one."""


def short_frame_symbols(payload_bytes: int, rate: int) -> int:
    """The shortest frame that holds this payload, without the pulse's tails."""
    step = bisect_left(SHORT_LENGTHS, payload_bytes, key=lambda length: frame_bytes(length, rate))
    return SHORT_LENGTHS[step] if step < len(SHORT_LENGTHS) else LONGEST_FRAME
