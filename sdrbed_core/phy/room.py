"""How many bytes of packets a frame holds, on every radio."""

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Network
from sdrbed_core.phy.airtime import modem_symbols, rate_of
from sdrbed_core.phy.layout import HEADER_BYTES
from sdrbed_core.phy.timing import burst_time, frame_symbols, payload_bytes, shortest_frame_time

_OWN_BYTES = HEADER_BYTES + 4
"""With a count of packets, and the lengths of the payload and of the agent's header."""


def usual_room(network: Network) -> int:
    """The bytes of packets that a frame holds at the run's rate, if the agent adds no header."""
    return payload_bytes(network, network.data_rate) - _OWN_BYTES


def frame_room(network: Network, frame: Frame, rate: int | None = None) -> int:
    """At this rate, or else the frame's."""
    symbols = frame_symbols(network)
    if network.slots is None and (duration := frame.duration) is not None:
        if burst_time(network, network.phy.lengths[0]) <= duration < network.frame_time:
            symbols, _ = modem_symbols(network, frame)
        else:  # the packet radio takes any duration
            symbols = int(symbols * duration / network.frame_time + 1e-6)
    payload = network.phy.frame_bytes(symbols, rate_of(network, frame) if rate is None else rate)
    return payload - _OWN_BYTES - len(frame.header)


def modem_fits(network: Network) -> bool:
    """The packet radio also runs frame times that are too short for the modem."""
    return network.frame_time >= shortest_frame_time(network) * (1 - 1e-9)
