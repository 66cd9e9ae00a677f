"""How long a frame is, on every radio."""

from bisect import bisect_right

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Network
from sdrbed_core.phy.layout import HEADER_BYTES
from sdrbed_core.phy.timing import (
    PULSE_SYMBOLS,
    burst_time,
    frame_symbols,
    symbols_for,
    whole_samples,
)

CONTROL_BYTES = HEADER_BYTES + 3
"""What a control frame holds besides the agent's header."""
CHANNEL_FRAME_BYTES = CONTROL_BYTES + 2
"""What one of the side channel's own frames holds besides its `pieces`."""
TOUCHING = 1e-4
"""Frames that overlap by less than this share of each, and of `frame_time`, only touch. Senders
that count from their own frames' ends gather rounding errors, so no fixed number of floats does."""


def decoding_time(network: Network) -> float:
    """More than a frame's end can be ahead of its decoding."""
    return (64 + 2 * network.phy.latency) / network.bandwidth


def rate_of(network: Network, frame: Frame) -> int:
    if frame.rate is not None:
        return frame.rate
    return network.control_rate if frame.is_control else network.data_rate


def control_symbols(network: Network, frame: Frame) -> int:
    size = CHANNEL_FRAME_BYTES + len(frame.pieces) if frame.pieces else CONTROL_BYTES
    return symbols_for(network, size + len(frame.header), rate_of(network, frame))


def modem_symbols(network: Network, frame: Frame) -> tuple[int, int]:
    """The length that the real modem gives a frame, and the filler that makes up its duration."""
    full = frame_symbols(network)
    if network.slots is not None or frame.duration is None:
        short = frame.is_control and network.slots is None
        return control_symbols(network, frame) if short else full, 0
    least = burst_time(network, network.phy.lengths[0])
    if not least * (1 - 1e-9) <= frame.duration <= network.frame_time * (1 + 1e-9):
        raise ValueError(
            f"on this radio a frame lasts from {least:.6g} s to the frame_time of "
            f"{network.frame_time:.6g} s, not {frame.duration:.6g} s"
        )
    room = whole_samples(network, frame.duration) // 2 - PULSE_SYMBOLS
    lengths = network.phy.lengths
    length = full if room >= full else lengths[bisect_right(lengths, room) - 1]
    return length, room - length


def symbols_within(network: Network, duration: float) -> int:
    """The PHY's length that is nearest to a duration on the packet radio, which takes any."""
    full, lengths = frame_symbols(network), network.phy.lengths
    if duration >= network.frame_time:
        return full
    # One more, since `frame_time` need not be whole symbols.
    room = duration / network.frame_time * (full + PULSE_SYMBOLS) - PULSE_SYMBOLS + 1
    return lengths[max(bisect_right(lengths, room) - 1, 0)]


def airtime(network: Network, frame: Frame) -> float:
    """In seconds. Where `frame_time` is too short for the modem, short frames shrink with it."""
    if network.slots is not None or (frame.duration is None and not frame.is_control):
        return network.frame_time
    if frame.duration is not None:
        return float(frame.duration)
    shrink = min(1.0, network.frame_time / burst_time(network, frame_symbols(network)))
    return shrink * burst_time(network, control_symbols(network, frame))
