"""How long a frame is, on every radio."""

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Network
from sdrbed_core.phy.layout import HEADER_BYTES
from sdrbed_core.phy.rates import DEFAULT_RATE
from sdrbed_core.phy.timing import burst_time, frame_symbols, symbols_for

CONTROL_BYTES = HEADER_BYTES + 3
"""What a control frame holds besides the agent's header."""


def control_symbols(network: Network, frame: Frame) -> int:
    rate = DEFAULT_RATE if frame.rate is None else frame.rate
    return symbols_for(network, CONTROL_BYTES + len(frame.header), rate)


def airtime(network: Network, frame: Frame) -> float:
    """In seconds. Where `frame_time` is too short for the modem, short frames shrink with it."""
    if network.slots is not None or (frame.duration is None and not frame.is_control):
        return network.frame_time
    if frame.duration is not None:
        return frame.duration
    shrink = min(1.0, network.frame_time / burst_time(network, frame_symbols(network)))
    return shrink * burst_time(network, control_symbols(network, frame))
