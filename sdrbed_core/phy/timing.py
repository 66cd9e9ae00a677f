"""When things happen on the air. Positions count a channel's samples, two to a symbol."""

import math
from dataclasses import dataclass

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.network import Network
from sdrbed_core.phy.layout import LONGEST_FRAME, SHORTEST_FRAME, frame_bytes, short_frame_symbols

PULSE_SYMBOLS = 12
"""The length of the pulse. A burst is this much longer than its symbols."""
PILOT_SYMBOLS = 48
"""The measured part of a sounding pilot."""
SLACK_SYMBOLS = 4
"""How early or late another node's burst may come in a slot."""
GUARD_SYMBOLS = 16
TURNAROUND_SYMBOLS = 250
LEAD_IN_SAMPLES = 16384
"""Silence before time zero, in which nodes measure their noise."""
MAX_CARRIER_OFFSET = 0.15
"""As a share of the symbol rate."""
MAX_CLOCK_ERROR = 50e-6
"""Between two nodes' sample clocks."""

_ROUNDING = 1e-6


def symbol_rate(network: Network) -> float:
    return network.bandwidth / 2


def minimum_turnaround(network: Network) -> float:
    """On the `iq` radio, whose nodes exchange samples with the air once in a turnaround."""
    return TURNAROUND_SYMBOLS / symbol_rate(network)


def guard_time(network: Network) -> float:
    """The silence at the end of a slot, which takes up delay and clock error."""
    return GUARD_SYMBOLS / symbol_rate(network)


def clock_tolerance(network: Network) -> float:
    """The most that clock error and delay between two nodes may add up to, in a slotted run."""
    return SLACK_SYMBOLS / symbol_rate(network)


def whole_samples(network: Network, seconds: float) -> int:
    return math.floor(seconds * network.bandwidth + _ROUNDING)


def next_sample(network: Network, time: float) -> int:
    return math.ceil(time * network.bandwidth - _ROUNDING)


def turnaround_samples(network: Network) -> int:
    return max(whole_samples(network, network.turnaround), 2 * TURNAROUND_SYMBOLS)


def _padded_burst(symbols: int) -> int:
    return 2 * (symbols + 2 * SLACK_SYMBOLS + PULSE_SYMBOLS) if symbols else 0


PILOT_STRIDE = _padded_burst(PILOT_SYMBOLS)


@dataclass(frozen=True)
class SlotTiming:
    """The parts of a slot, from its start: pilots, turnaround, tones, data and guard."""

    decide: int
    """The pilots are in."""
    tones: int
    data: int
    decode: int
    """The data is in, however late it came."""
    end: int
    """Acknowledgements have had one exchange with the air in which to come."""
    samples_per_slot: float

    @classmethod
    def of(cls, network: Network) -> "SlotTiming":
        assert network.slots is not None
        decide = max(len(network.slots.sounders) * PILOT_STRIDE, 2)
        tones = decide + turnaround_samples(network)
        return cls(
            decide=decide,
            tones=tones,
            data=tones + _padded_burst(network.slots.tone_symbols),
            decode=whole_samples(network, network.frame_time) - 4,
            end=whole_samples(network, network.frame_time) - 2,
            samples_per_slot=network.frame_time * network.bandwidth,
        )

    def start(self, slot: int) -> int:
        return math.ceil(slot * self.samples_per_slot - _ROUNDING)


def _overhead_samples(network: Network) -> int:
    if network.slots is None:
        return 2 * PULSE_SYMBOLS
    return SlotTiming.of(network).data + 2 * (PULSE_SYMBOLS + GUARD_SYMBOLS)


def _room_for_symbols(network: Network) -> int:
    return (whole_samples(network, network.frame_time) - _overhead_samples(network)) // 2


def frame_symbols(network: Network) -> int:
    """Where the frame time is too short for the modem, those of its shortest frame."""
    return max(_room_for_symbols(network), SHORTEST_FRAME)


def shortest_frame_time(network: Network) -> float:
    return (_overhead_samples(network) + 2 * SHORTEST_FRAME) / network.bandwidth


def payload_bytes(network: Network, rate: int) -> int:
    return frame_bytes(frame_symbols(network), rate)


def symbols_for(network: Network, payload: int, rate: int) -> int:
    """The length of the frame that carries so many bytes: a short one, or else the full one."""
    return min(short_frame_symbols(payload, rate), frame_symbols(network))


def burst_time(network: Network, symbols: int) -> float:
    """How long a frame of so many symbols is on the air, with the pulse's tails."""
    return (symbols + PULSE_SYMBOLS) / symbol_rate(network)


def _milliseconds(seconds: float, upward: bool) -> str:
    """Four figures, rounded to the side on which the value still works."""
    step = 10.0 ** (math.floor(math.log10(seconds)) - 3)
    steps = math.ceil(seconds / step - 1e-9) if upward else math.floor(seconds / step)
    return f"{steps * step * 1e3:.6g} ms"


def check_timing(network: Network) -> None:
    """Refuse what the real modem cannot send. A turnaround below the minimum counts as that."""
    symbols = _room_for_symbols(network)
    overhead = _overhead_samples(network)
    where = f"at a bandwidth of {network.bandwidth / 1e3:g} kHz"
    if symbols > LONGEST_FRAME:
        most = _milliseconds((overhead + 2 * LONGEST_FRAME) / network.bandwidth, upward=False)
        raise ScenarioProblem(
            "radio.frame_time",
            f"a frame of {symbols} symbols is too large for the modem: {where}, use at most {most}",
        )
    if symbols < SHORTEST_FRAME:
        least = _milliseconds(shortest_frame_time(network), upward=True)
        parts = []
        if network.slots is not None:
            if network.slots.sounders:
                parts.append(f"{len(network.slots.sounders)} pilots")
            turnaround = turnaround_samples(network) / network.bandwidth
            parts.append(f"a turnaround of {turnaround * 1e3:g} ms")
            if network.slots.tone_symbols:
                parts.append(f"{network.slots.tone_symbols} symbols of price tones")
        contents = f"{', '.join(parts)} and " if parts else ""
        raise ScenarioProblem(
            "radio.frame_time",
            f"{network.frame_time * 1e3:g} ms is too short for {contents}the modem's shortest "
            f"frame: {where}, use at least {least}",
        )
