"""When things happen on the air. Positions count a channel's samples, two to a symbol."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.network import Network
from sdrbed_core.phy import shared_pilots
from sdrbed_core.phy.layout import PULSE_SYMBOLS as PULSE_SYMBOLS

PILOT_SYMBOLS = 48
"""The measured part of a sounding pilot."""
SLACK_SYMBOLS = 4
"""How early or late another node's burst may come in a slot."""
SLACK_SAMPLES = 2 * SLACK_SYMBOLS + 1
GUARD_SYMBOLS = 16
TURNAROUND_SYMBOLS = 250
LEAD_IN_SAMPLES = 16384
"""Silence before time zero, in which nodes measure their noise."""
MAX_CARRIER_OFFSET = 0.15
"""As a share of the symbol rate."""
MAX_CLOCK_ERROR = 50e-6
"""Between two nodes' sample clocks."""

_PILOTS_SHARE = 0.1
"""Of a slot, where sounders may wait for their turn."""
_FEW_PILOTS = 4
"""So many may always have a turn, if they fit, so that a small network learns its gains soon."""
_WORTH_A_SLOT = 0.05
"""Deciding ahead delays every packet by a slot, so it must save this share of each."""
_ROUNDING = 1e-6


def symbol_rate(network: Network) -> float:
    return network.bandwidth / 2


def minimum_turnaround(network: Network) -> float:
    """On the `iq` radio, whose nodes exchange samples with the air once in a turnaround."""
    return TURNAROUND_SYMBOLS / symbol_rate(network)


def whole_samples(network: Network, seconds: float) -> int:
    return math.floor(seconds * network.bandwidth + _ROUNDING)


def next_sample(network: Network, time: float) -> int:
    return math.ceil(time * network.bandwidth - _ROUNDING)


def turnaround_samples(network: Network) -> int:
    return max(whole_samples(network, network.turnaround), 2 * TURNAROUND_SYMBOLS)


def _padded_burst(symbols: int) -> int:
    return 2 * (symbols + 2 * SLACK_SYMBOLS + PULSE_SYMBOLS) if symbols else 0


PILOT_STRIDE = _padded_burst(PILOT_SYMBOLS)


_SILENCE = 2 * TURNAROUND_SYMBOLS
_LEAST_SILENCE = 90
"""Samples that pilots leave of a turnaround, in which to measure the noise."""
_PROMPTLY = 2
"""Samples into a slot, for a decision that waits for no pilot."""


def _slot_tail(network: Network) -> int:
    return 2 * (PULSE_SYMBOLS + GUARD_SYMBOLS + network.phy.slot_overhead)


class PilotTurn(NamedTuple):
    start: int
    """From the start of the slot."""
    rows: tuple[int, ...]
    """Of `SlotPlan.sounders`, in the order of their frequencies."""


def pilot_offset(network: Network) -> float:
    """The most by which two nodes' carriers differ, as a share of the symbol rate."""
    return network.carrier_offset / symbol_rate(network)


def _turn_samples(count: int, offset: float) -> int:
    return _padded_burst(PILOT_SYMBOLS + shared_pilots.filter_symbols(count, offset) - 1)


@cache
def _quickest_turns(count: int, offset: float) -> tuple[int, tuple[int, ...]]:
    """For sounders that may share: the samples that they take, and how many are in each turn."""
    options = []
    for most in range(1, max(min(count, shared_pilots.most_sharing(offset)), 1) + 1):
        turns = -(-count // most)
        sizes = tuple(count // turns + (turn < count % turns) for turn in range(turns))
        options.append((sum(_turn_samples(size, offset) for size in sizes), sizes))
    return min(options)


def _round_samples(network: Network) -> int:
    """For a pilot from every sounder."""
    assert network.slots is not None
    groups, offset = network.slots.together, pilot_offset(network)
    alone = len(network.slots.sounders) - sum(map(len, groups))
    return alone * PILOT_STRIDE + sum(_quickest_turns(len(each), offset)[0] for each in groups)


def _turn_rows(network: Network) -> Iterator[tuple[int, ...]]:
    assert network.slots is not None
    rows = {name: row for row, name in enumerate(network.slots.sounders)}
    for group in network.slots.together:
        names = iter(group)
        for size in _quickest_turns(len(group), pilot_offset(network))[1]:
            yield tuple(rows.pop(next(names)) for _ in range(size))
    yield from ((row,) for row in rows.values())


def pilot_turns(network: Network) -> list[list[PilotTurn]]:
    """For each slot of a round of sounding. Rounds follow each other from slot 0."""
    period, offset = SlotTiming.of(network).sounding_period, pilot_offset(network)
    every, slots = list(_turn_rows(network)), []
    for slot in range(period):
        start, turns = 0, []
        for rows in every[slot::period]:
            turns.append(PilotTurn(start, rows))
            start += _turn_samples(len(rows), offset)
        slots.append(turns)
    return slots


@dataclass(frozen=True)
class SlotTiming:
    """The parts of a slot, from its start: pilots, silence, tones, data and guard.

    The silence lasts a turnaround, unless nodes decide a slot ahead or pilots take part of it.
    """

    slots_ahead: int
    sounding_period: int
    """The slots that it takes for every sounder to have a turn."""
    turnaround: int
    """It begins, with the silence or with the pilots."""
    silence: int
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
        plan = network.slots
        assert plan is not None
        slot, gap = whole_samples(network, network.frame_time), turnaround_samples(network)
        tones, ahead, period = _padded_burst(plan.tone_symbols), False, 1
        if plan.mean_gains_only:
            spare = slot - tones - _slot_tail(network) - 2 * network.phy.shortest
            pays = gap - _SILENCE > _WORTH_A_SLOT * slot or spare < gap + _least_pilots(network)
            if ahead := pays and _SILENCE < gap <= slot - _PROMPTLY:
                gap = _SILENCE
            wanted = max(int(_PILOTS_SHARE * slot) // PILOT_STRIDE, _FEW_PILOTS)
            fitting = max(min(wanted, (spare - gap) // PILOT_STRIDE), 1)
            if plan.pilots_in_turnaround:
                fitting = (gap - _LEAST_SILENCE) // PILOT_STRIDE
            period = max(-(-len(plan.sounders) // fitting), 1)
            pilots = -(-len(plan.sounders) // period) * PILOT_STRIDE
        else:
            pilots = _round_samples(network)
        silence = max(pilots, _PROMPTLY)
        turnaround = _PROMPTLY if plan.pilots_in_turnaround else silence
        return cls(
            slots_ahead=int(ahead),
            sounding_period=period,
            turnaround=turnaround,
            silence=silence,
            tones=turnaround + gap,
            data=turnaround + gap + tones,
            decode=slot - 4,
            end=slot - 2,
            samples_per_slot=network.frame_time * network.bandwidth,
        )

    @property
    def decide(self) -> int:
        return _PROMPTLY if self.slots_ahead else self.turnaround

    def start(self, slot: int) -> int:
        return math.ceil(slot * self.samples_per_slot - _ROUNDING)


def sounding_period(network: Network) -> int:
    """The slots that it takes a real radio to sound every sounder once."""
    return SlotTiming.of(network).sounding_period


def _least_pilots(network: Network) -> int:
    plan = network.slots
    assert plan is not None
    if plan.pilots_in_turnaround:
        return _PROMPTLY
    least = PILOT_STRIDE if plan.mean_gains_only and plan.sounders else _round_samples(network)
    return max(least, _PROMPTLY)


def _shortest_samples(network: Network) -> int:
    if network.slots is None:
        return 2 * (PULSE_SYMBOLS + network.phy.shortest)
    rest = _least_pilots(network) + _padded_burst(network.slots.tone_symbols) + _slot_tail(network)
    rest, turnaround = rest + 2 * network.phy.shortest, turnaround_samples(network)
    if network.slots.mean_gains_only:
        return max(rest + _SILENCE, turnaround + _PROMPTLY)
    return rest + turnaround


def _longest_samples(network: Network) -> int:
    """The longest frame, after a whole turnaround and a turn for each sounder.

    Where less than that comes before the frame, the end of such a slot stays silent.
    """
    if network.slots is None:
        return 2 * (PULSE_SYMBOLS + network.phy.longest) + 1
    pilots = max(len(network.slots.sounders) * PILOT_STRIDE, _PROMPTLY)
    before = pilots + turnaround_samples(network) + _padded_burst(network.slots.tone_symbols)
    return before + _slot_tail(network) + 2 * network.phy.longest + 1


def frame_symbols(network: Network) -> int:
    """Where the frame time is too short for the modem, those of its shortest frame."""
    samples = whole_samples(network, network.frame_time)
    overhead = (
        SlotTiming.of(network).data + _slot_tail(network) if network.slots else 2 * PULSE_SYMBOLS
    )
    symbols = (samples - overhead) // 2
    if symbols > network.phy.longest and samples <= _longest_samples(network):
        return network.phy.longest
    return max(symbols, network.phy.shortest)


def shortest_frame_time(network: Network) -> float:
    return _shortest_samples(network) / network.bandwidth


def payload_bytes(network: Network, rate: int) -> int:
    return network.phy.frame_bytes(frame_symbols(network), rate)


def symbols_for(network: Network, payload: int, rate: int) -> int:
    """The length of the frame that carries so many bytes: a short one, or else the full one."""
    if (symbols := network.known_lengths.get((payload, rate))) is None:
        phy, full = network.phy, frame_symbols(network)
        step = bisect_left(phy.lengths, payload, key=lambda length: phy.frame_bytes(length, rate))
        symbols = min(phy.lengths[step], full) if step < len(phy.lengths) else full
        network.known_lengths[payload, rate] = symbols
    return symbols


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
    samples = whole_samples(network, network.frame_time)
    where = f"at a bandwidth of {network.bandwidth / 1e3:g} kHz"
    phy = "the modem" if network.phy.name == "modem" else network.phy.name
    if samples > _longest_samples(network):
        most = _milliseconds((_longest_samples(network) - 1) / network.bandwidth, upward=False)
        cause = f"a frame of {frame_symbols(network)} symbols is too large for {phy}"
        raise ScenarioProblem("radio.frame_time", f"{cause}: {where}, use at most {most}")
    if samples < _shortest_samples(network):
        least = _milliseconds(shortest_frame_time(network), upward=True)
        raise ScenarioProblem(
            "radio.frame_time",
            f"{network.frame_time * 1e3:g} ms is too short for {_slot_contents(network)}"
            f"{phy}'s shortest frame: {where}, use at least {least}",
        )


def _slot_contents(network: Network) -> str:
    if (plan := network.slots) is None:
        return ""
    parts = []
    if plan.sounders:
        parts.append("a pilot" if plan.mean_gains_only else f"{len(plan.sounders)} pilots")
    parts.append(f"a turnaround of {turnaround_samples(network) / network.bandwidth * 1e3:g} ms")
    if plan.tone_symbols:
        parts.append(f"{plan.tone_symbols} symbols of price tones")
    return f"{', '.join(parts)} and "
