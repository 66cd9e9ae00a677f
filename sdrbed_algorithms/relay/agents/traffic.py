"""Sending and forwarding frames, whichever policy chose the relays and powers."""

import math
from typing import NamedTuple

import numpy as np

from sdrbed import Frame, Link, Packet, Radio, State
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths, bits_per_second
from sdrbed_algorithms.relay.agents.load import Load, LoadMeter
from sdrbed_algorithms.relay.agents.rate_control import RateControl
from sdrbed_algorithms.relay.agents.rates import (
    PACKETS_PER_FRAME,
    SlowestRate,
    allowed_rates,
    fastest_rates,
)
from sdrbed_algorithms.relay.agents.responses import within
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Pairs, Roster
from sdrbed_algorithms.relay.settings import RelaySettings
from sdrbed_algorithms.shared.numbers import Floats

_SAME_SINR = 1.5
"""What was learnt of a channel's rates holds while its SINR stays within this factor."""
_FUTILE_FRAMES, _FUTILE_SHARE = 256, 0.125
"""After so many losses in a row a link sends in only this share of its turns. Otherwise links
that jam each other would all deliver nothing for good."""


class _Plan(NamedTuple):
    rate: int
    unhindered: int | None
    repeats: bool
    relay: str | None
    learns: bool


class Burst(NamedTuple):
    channel: int
    power_w: float
    relayed: bool
    sinr: float
    control: RateControl


class Transmitter:
    """One link's frames, on every channel that has power."""

    def __init__(self, radio: Radio, roster: Roster, link: Link) -> None:
        self.link = link
        self._radio = radio
        self._roster = roster
        self._queues = [
            queue
            for flow, queue in radio.queues.items()
            if link.name in radio.network.flows[flow].links
        ]
        self._slowest = SlowestRate(radio.network)
        self._to_repeat: dict[int, list[Frame]] = {}
        """By pair of slots."""
        self._meter = LoadMeter(self._queues)
        self._controls: dict[tuple[int, int], tuple[_Plan, float, RateControl]] = {}
        """By slot of a pair and channel, with the plan and the SINR that each began with."""
        self._learns = False
        self._may_jam = not roster.by_capacity and roster.together[link.index].any()
        self._awaited: dict[int, tuple[RateControl, int]] = {}
        """By frame number."""
        self._turn = self._losses = 0
        self._resting = False
        self._bursts: list[list[Burst]] = [[], []]
        """For the first slot of a pair, and for the second."""
        self._due: list[list[Burst]] = self._bursts
        self._conflicts = self._due_conflicts = NO_CONFLICTS
        self._state: State = {}
        self._capacity_bps = self._capacity_sum = 0.0
        self._slots = 0

    def use(
        self,
        paths: Paths | None,
        row: int,
        relay: str | None,
        powers: Floats,
        settings: RelaySettings,
        conflicts: Conflicts = NO_CONFLICTS,
    ) -> None:
        """From the next pair of slots on. `row` is the relay's in `paths`, or `DIRECT`.

        Without `paths`, frames go at the slowest rate.
        """
        network = self._radio.network
        powers = powers * [[1.0], [row != DIRECT]]
        capacity, sinrs = 0.0, np.zeros((2, network.channels))
        if paths is not None:
            capacity = float(paths.hops()[row].capacity(powers))
            sinrs = paths.frame_sinrs(row, powers)
        rates = fastest_rates(network, sinrs, settings.rate_margin).tolist()
        used, twice = self._slowest.used(sinrs, powers[0]).tolist(), [False] * network.channels
        if paths is not None and row == DIRECT and settings.repeats:
            twice = self._slowest.repeated(sinrs).tolist()
        source_w, relay_w = powers.tolist()
        self._due, self._due_conflicts = [[], []], conflicts
        self._learns = settings.policy == "priced"
        unhindered: list[int | None] = [None] * network.channels
        if self._learns and not self._roster.by_capacity:  # else no link ever leaves room
            # Only a guess is needed, so this node's noise stands for the destination's.
            gains = paths.from_source[DIRECT] if paths else 0.0
            snrs = gains * powers[0] / self._radio.noise_w()
            unhindered = fastest_rates(network, snrs, settings.rate_margin).tolist()
        for half, by_channel in enumerate(sinrs.tolist()):
            for c, sinr in enumerate(by_channel):
                if used[c]:
                    plan = _Plan(
                        rates[half][c], unhindered[c], twice[c] and not half, relay, self._learns
                    )
                    control = self._control(half, c, sinr, plan)
                    self._due[half].append(Burst(c, source_w[c], relay_w[c] > 0, sinr, control))
            self._due[half].sort(key=_best_first)
        if (relay, source_w) != (self._state.get("relay"), self._state.get("source_power_w")):
            self._losses = 0
        airtime = self._roster.airtime(self.link.index, conflicts)
        self._capacity_bps = bits_per_second(capacity, network.bandwidth) * airtime
        self._state = {
            "relay": relay,
            "capacity_bps": self._capacity_bps,
            "source_power_w": source_w,
            "relay_power_w": relay_w,
            "sinr": sinrs.max(0).tolist(),
        }

    def send(self, slot: int, pairs: Pairs) -> bool:
        """True if it sent a frame."""
        pair, half = pairs.place(slot)
        if pairs.none_open(slot):
            self._bursts, self._conflicts = self._due, self._due_conflicts
        self._capacity_sum += self._capacity_bps
        self._slots += 1
        if not self._roster.sends(self.link.index, pair, self._conflicts):
            return False
        if not half:
            futile = self._losses > _FUTILE_FRAMES
            self._resting = futile and self._radio.random.random() > _FUTILE_SHARE
        repeats = self._to_repeat.pop(pair, ()) if half else ()
        for frame in repeats:
            self._radio.forward(frame, frame.power_w or 0.0)
        sent, taken = bool(repeats), _repeating(self._bursts[0]) if half else []
        taken += [frame.channel for frame in repeats]
        for channel, power_w, relayed, _, control in () if self._resting else self._bursts[half]:
            if channel in taken:
                continue
            step = control.step_for(self._waiting)
            packets = self._take(PACKETS_PER_FRAME[control.rates[step]])
            if not packets:
                break
            repeated, step = control.repeats and not step, control.send(step, len(packets))
            frame = Frame(self.link, packets, channel, power_w)  # keywords are slow
            frame.rate, frame.relayed = control.rates[step], relayed or repeated
            self._radio.send(frame)
            if repeated:
                self._to_repeat.setdefault(pair, []).append(frame)
            if self._learns:
                self._awaited[frame.number] = control, step
            sent = True
        if not half:
            self._meter.add_turn(slot, sent)
        return sent

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        awaited = self._awaited.pop(frame.number, None)
        may_rest = awaited and not acknowledged and self._may_jam
        self._losses = self._losses + 1 if may_rest else 0
        if awaited and awaited[0].learn(awaited[1], acknowledged) and len(self._bursts[0]) > 1:
            for bursts in self._bursts:
                bursts.sort(key=_best_first)

    def load(self) -> Load:
        first, second = self._due
        twice = _repeating(first)
        bursts = [*first, *(burst for burst in second if burst.channel not in twice)]
        service = sum(burst.control.service * (1 + burst.control.is_repeating) for burst in bursts)
        return self._meter.load(service / 2)

    def sample(self) -> State:
        """The link's state, with its mean capacity since the last sample."""
        recent = self._capacity_sum / self._slots if self._slots else self._capacity_bps
        self._capacity_sum, self._slots = 0.0, 0
        return self._state | {"recent_capacity_bps": recent}

    def _control(self, half: int, channel: int, sinr: float, plan: _Plan) -> RateControl:
        rates, old = allowed_rates(self._radio.network), self._controls.get((half, channel))
        if old and old[0] == plan and old[1] / _SAME_SINR <= sinr <= old[1] * _SAME_SINR:
            return old[2]
        control = RateControl(rates, plan.rate, plan.unhindered, plan.repeats)
        self._controls[half, channel] = plan, sinr, control
        return control

    def _waiting(self) -> float:
        """For each channel."""
        waiting = sum(math.inf if q.rate == "saturated" else q.waiting() for q in self._queues)
        return waiting / len(self._bursts[0])

    def _take(self, count: int) -> tuple[Packet, ...]:
        """The link's flows take turns, packet by packet."""
        queues, packets, empty = self._queues, [], 0
        while count and empty < len(queues):
            queue = queues[self._turn]
            self._turn = (self._turn + 1) % len(queues)
            packet = queue.take()
            if packet is None:
                empty += 1
            else:
                packets.append(packet)
                count, empty = count - 1, 0
        return tuple(packets)


def _repeating(bursts: list[Burst]) -> list[int]:
    return [burst.channel for burst in bursts if burst.control.is_repeating]


def _best_first(burst: Burst) -> tuple[float, float]:
    return -burst.control.service, -burst.sinr


class Forwarder:
    """A relay repeats the frames of the one link that it serves."""

    def __init__(self, radio: Radio) -> None:
        self.link: Link | None = None
        self._radio = radio
        self._power_w = [0.0] * radio.network.channels
        self._decoded: list[Frame] = []

    def serve(self, link: Link | None, power_w: Floats) -> None:
        if link != self.link:
            self.link, self._decoded = link, []
            self._radio.listen([link] if link else [])
        self._power_w = within(power_w, np.array([self._radio.node.max_power_w])).tolist()

    def overhear(self, frame: Frame) -> None:
        if isinstance(frame, Frame) and frame.relayed and frame.link == self.link:
            self._decoded.append(frame)

    def send(self, busy: bool) -> None:
        """A node is `busy` with frames of its own only until both links have heard of a grant."""
        decoded, self._decoded = self._decoded, []
        if busy:
            return
        for frame in decoded:
            if power_w := self._power_w[frame.channel]:
                self._radio.forward(frame, power_w)
