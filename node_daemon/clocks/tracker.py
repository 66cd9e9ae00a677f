"""Keeps a node in step during a run, from the beacons that it and the others report.

Every node estimates all clocks. The run's time is that of a leader, which holds its steering
still. Any node can take over, since all steer to the same time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from node_daemon.clocks.alignment import align, groups_of, tie_pulses, tie_references
from node_daemon.clocks.estimates import OFFSET, ClockEstimates, Heard, Window
from node_daemon.clocks.reports import (
    Equipment,
    Opening,
    Sent,
    Settled,
    Sighting,
    Steering,
    Update,
)
from sdrbed_core.node.network import Network
from sdrbed_core.phy.beacon_plan import BeaconPlan

_PATIENT_ROUNDS, _PATIENT_S = 4, 3.0
_DRIFT = 5e-6
"""Of the run's time from the controller's, by which a node that restarts sets its clock."""
_FOUND_SYMBOLS = 0.5
"""The standard error, a round ahead, at which a node is in step again."""


@dataclass
class _Node:
    equipment: Equipment
    steering: Steering
    epoch: float = 0.0
    in_step: bool = True
    sending: bool = True
    told: float = -math.inf
    """When it last reported."""


class Tracker:
    """Times are the run's, as this node has it. Make one by `from_opening` or `joining`."""

    def __init__(
        self,
        network: Network,
        plan: BeaconPlan,
        index: int,
        estimates: ClockEstimates,
        settled: list[Settled],
        nodes: dict[int, _Node],
    ) -> None:
        self.settled = settled
        self._network, self._plan, self._index = network, plan, index
        self._estimates = estimates
        self._nodes = nodes
        self._own = nodes[index]
        self._group = [n for n, each in enumerate(settled) if each.group == settled[index].group]
        self._patience = max(_PATIENT_ROUNDS * plan.period, _PATIENT_S)
        self._ties: dict[tuple[int, int], float] = {}
        """When a beacon last passed between two nodes."""
        self._sent: dict[tuple[int, int], Sent] = {}
        self._unpaired: list[tuple[int, Sighting]] = []
        self._untold: tuple[list[Sent], list[Sighting]] = [], []
        self._lost_at = estimates.time

    @classmethod
    def from_opening(
        cls, network: Network, plan: BeaconPlan, index: int, openings: Sequence[Opening], now: float
    ) -> "Tracker":
        estimates, settled, heard = align(network, plan, openings)
        begins = max(now, 0.0)
        nodes = {
            n: _Node(o.equipment, estimates.steering(n), sending=o.equipment.transmits, told=begins)
            for n, o in enumerate(openings)
        }
        tracker = cls(network, plan, index, estimates, settled, nodes)
        tracker._ties = {(each.sighting.sender, each.listener): begins for each in heard}
        return tracker

    @classmethod
    def joining(
        cls,
        network: Network,
        plan: BeaconPlan,
        index: int,
        equipment: Equipment,
        settled: list[Settled],
        now: float,
    ) -> "Tracker":
        """For a node that has missed the opening. It is out of step until it hears beacons."""
        estimates = ClockEstimates(network, now, _uncertainty(plan, now))
        estimates.fix_delays([each.delay for each in settled])
        own = _Node(equipment, estimates.steering(index), now, False, equipment.transmits)
        return cls(network, plan, index, estimates, settled, {index: own})

    @property
    def steering(self) -> Steering:
        return self._own.steering

    @property
    def in_step(self) -> bool:
        return self._own.in_step

    def is_on_time(self, node: int) -> bool:
        return node in self._group and node in self._nodes and self._nodes[node].in_step

    def sends_beacons(self, node: int) -> bool:
        return self.is_on_time(node) or (node in self._group and self.settled[node].hears_nobody)

    def window(self, sender: int, round_: int, now: float) -> Window | None:
        """Where to look for a beacon, if one is to be expected."""
        node = self._nodes.get(sender)
        if node is None or not (
            self.sends_beacons(sender) and node.sending and self._live(node, now)
        ):
            return None
        time, steering = self._plan.turn(round_, sender), node.steering
        sent = Sent(round_, steering.own(time) - steering.delay, -steering.carrier_hz)
        return self._estimates.window(sender, self._index, time, sent)

    def sent(self, beacon: Sent) -> None:
        self._untold[0].append(beacon)
        self._sent[self._index, beacon.round] = beacon

    def sighted(self, sighting: Sighting) -> None:
        self._untold[1].append(sighting)
        self._unpaired.append((self._index, sighting))

    def report(self, sending: bool) -> Update:
        own, untold, self._untold = self._own, self._untold, ([], [])
        own.sending = sending
        state = own.equipment, own.epoch, own.in_step, sending, own.steering
        return Update(*state, self.settled, *untold)

    def take(self, sender: int, update: Update, now: float) -> None:
        self._estimates.advance(now)
        known = self._nodes.get(sender)
        state = update.equipment, update.steering, update.epoch, update.in_step, update.sending
        self._nodes[sender] = _Node(*state, told=now)
        if known is None and update.in_step:
            self._estimates.assume(sender, update.steering)
            self._use_cables(sender)
        elif known is None or known.epoch != update.epoch:
            self._forget(sender, now, update.steering)
        self._sent |= {(sender, each.round): each for each in update.sent}
        self._unpaired += [(sender, each) for each in update.sightings]

    def review(self, now: float) -> None:
        """Take in the beacons of which both ends have told, and steer."""
        own, index, estimates = self._own, self._index, self._estimates
        estimates.advance(now)
        for each in estimates.take(self._pair(now)):
            pair = each.sighting.sender, each.listener
            self._ties[pair] = max(self._ties.get(pair, -math.inf), each.time)
        own.told = now
        live = [n for n in self._group if n in self._nodes and self._live(self._nodes[n], now)]
        live.sort(key=self._rank)
        clusters = self._clusters(live, now)
        guides = [n for n in live if self._nodes[n].in_step and clusters[n] == clusters[index]]
        if guides:
            estimates.follow(guides[0], self._nodes[guides[0]].steering, self._group)
            if guides[0] != index:
                own.steering = estimates.steering(index)
        senders = [n for n in live if n != index and self._nodes[n].sending]
        ahead = [n for n in senders if not own.sending or self._rank(n) < self._rank(index)]
        if own.in_step:
            # Of nodes that hear nothing of each other, one must go on for the rest to find.
            others = [n for n in senders if n in ahead or clusters.count(clusters[n]) > 1]
            if clusters.count(clusters[index]) == 1 and any(map(self.is_on_time, others)):
                own.in_step, own.epoch, self._lost_at = False, now, now
                self._forget(index, now, own.steering)
        elif guides:
            own.in_step = self._has_found(guides[0], now)
        elif now > self._lost_at + self._patience:
            own.in_step = not (ahead or any(map(self.is_on_time, senders)))

    def _has_found(self, guide: int, now: float) -> bool:
        error_us = self._estimates.apart(self._index, guide, OFFSET, self._plan.period)[1]
        if error_us < _FOUND_SYMBOLS * 2e6 / self._network.bandwidth:
            return True
        return self._is_cabled(self._index) and now > self._lost_at + self._patience

    def _forget(self, node: int, now: float, steering: Steering) -> None:
        self._estimates.assume(node, replace(steering, delay=self.settled[node].delay))
        self._estimates.forget(node, _uncertainty(self._plan, now))
        self._ties = {pair: time for pair, time in self._ties.items() if node not in pair}
        self._sent = {key: each for key, each in self._sent.items() if key[0] != node}
        self._unpaired = [each for each in self._unpaired if each[0] != node]
        if node == self._index:
            self._untold = [], []
        self._use_cables(node)

    def _use_cables(self, node: int) -> None:
        """The opening has checked them."""
        others = [n for n in self._nodes if n != node and self._is_cabled(n)]
        if self._is_cabled(node) and others:
            equipment = [self._nodes.get(n, self._own).equipment for n in range(len(self.settled))]
            tie_references(self._estimates, node, others[0])
            tie_pulses(self._network, self._estimates, equipment, node, others[0])

    def _pair(self, now: float) -> list[Heard]:
        turn, oldest = self._plan.turn, now - self._patience
        self._sent = {(n, r): each for (n, r), each in self._sent.items() if turn(r, n) > oldest}
        paired, waiting = [], []
        for listener, sighting in self._unpaired:
            time = turn(sighting.round, sighting.sender)
            if sent := self._sent.get((sighting.sender, sighting.round)):
                paired.append(Heard(time, listener, sent, sighting))
            elif oldest < time < now + self._patience:
                waiting.append((listener, sighting))
        self._unpaired = waiting
        return paired

    def _clusters(self, live: list[int], now: float) -> list[int]:
        fresh = [pair for pair, time in self._ties.items() if time > now - self._patience]
        cabled = [node for node in live if self._is_cabled(node)]
        return groups_of(len(self.settled), [*fresh, *((node, cabled[0]) for node in cabled)])

    def _is_cabled(self, node: int) -> bool:
        equipment = self._nodes[node].equipment
        return equipment.referenced and equipment.pulse is not None

    def _live(self, node: _Node, now: float) -> bool:
        return now - node.told < self._patience

    def _rank(self, node: int) -> tuple[bool, int]:
        return not self._nodes[node].equipment.referenced, node


def _uncertainty(plan: BeaconPlan, now: float) -> float:
    """Of a clock that is lost. Half a round away, a beacon would pass for the next."""
    return min(2 * plan.uncertainty + _DRIFT * max(now, 0.0), plan.period / 8)
