"""Sending and forwarding frames, whichever policy chose the relays and powers."""

from typing import NamedTuple

import numpy as np

from sdrbed import Frame, Link, Packet, Radio, State
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths, bits_per_second
from sdrbed_algorithms.relay.agents.rates import PACKETS_PER_FRAME, SlowestRate, fastest_rates
from sdrbed_algorithms.relay.agents.responses import within
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Pairs, Roster
from sdrbed_algorithms.relay.settings import RelaySettings
from sdrbed_algorithms.shared.numbers import Floats

_ROBUST_RATE = 1
"""A frame that is not full goes at the slowest rate that holds it, down to this one."""
_BACKLOG = 16


class Burst(NamedTuple):
    channel: int
    power_w: float
    rate: int
    relayed: bool
    repeated: bool
    """By the source itself, in the second slot."""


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
        self._robust_rate = max(radio.network.fixed_rate or 0, _ROBUST_RATE)
        self._turn = 0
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
        for slot, by_channel in enumerate(sinrs.tolist()):
            self._due[slot] = [
                Burst(c, source_w[c], rates[slot][c], relay_w[c] > 0 or twice[c], twice[c])
                for c in sorted(range(len(source_w)), key=lambda c: -by_channel[c])
                if used[c] and not (slot and twice[c])
            ]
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
        sent = False
        if half and self._to_repeat:
            for frame in self._to_repeat.pop(pair, ()):
                self._radio.forward(frame, frame.power_w or 0.0)
                sent = True
        for channel, power_w, rate, relayed, repeated in self._bursts[half]:
            packets = self._take(PACKETS_PER_FRAME[rate])
            if not packets:
                break
            while rate > self._robust_rate and PACKETS_PER_FRAME[rate - 1] >= len(packets):
                rate -= 1
            frame = Frame(self.link, packets, channel, power_w)  # keywords are slow
            frame.rate, frame.relayed = rate, relayed
            self._radio.send(frame)
            if repeated:
                self._to_repeat.setdefault(pair, []).append(frame)
            sent = True
        return sent

    def is_backlogged(self) -> bool:
        return any(q.rate == "saturated" or q.waiting() > _BACKLOG for q in self._queues)

    def sample(self) -> State:
        """The link's state, with its mean capacity since the last sample."""
        recent = self._capacity_sum / self._slots if self._slots else self._capacity_bps
        self._capacity_sum, self._slots = 0.0, 0
        return self._state | {"recent_capacity_bps": recent}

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
