"""Trackers on made-up beacons, without samples, so that an hour takes seconds.

The crystals are random walks, which the air's are not, and nothing here uses its code.
"""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from node_daemon.clocks.reports import Equipment, Opening, Sent, Sighting
from node_daemon.clocks.tracker import Tracker
from sdrbed_core.phy.beacon_plan import BEACON_SYMBOLS, BeaconPlan
from tests.support.scenarios import build

FREQUENCY = 2.45e9
SYMBOL_S = 4e-6


@dataclass
class Radio:
    ppm: float
    offset: float
    sending_s: float
    receiving_s: float
    equipment: Equipment = field(default_factory=Equipment)
    wander_ppm: float = 0.02
    """After a second."""
    synthesiser_hz: float = 0.0
    tx_db: float = 0.0
    rx_db: float = 0.0
    alive: bool = True

    @property
    def carrier_hz(self):
        return self.ppm * 1e-6 * FREQUENCY + self.synthesiser_hz


class World:
    """`snr_db` is indexed [sender, listener], and may be changed between calls of `run`."""

    def __init__(self, snr_db, links=((0, 1),), algorithm=None, seed=1, fading=True, loss=0.0):
        self.snr_db = np.array(snr_db, float)
        self.nodes = range(len(self.snr_db))
        self.random, self._fading, self._loss = np.random.default_rng(seed), fading, loss
        names = [chr(ord("a") + node) for node in self.nodes]
        data = {
            "duration": "2 h",
            "nodes": {name: {} for name in names},
            "links": {f"l{s}{r}": {"from": names[s], "to": names[r]} for s, r in links},
            "flows": {f"f{s}{r}": {"path": [names[s], names[r]], "rate": 1} for s, r in links},
            "channel": {"frequency": FREQUENCY},
            "radio": {"frame_time": "30 ms", "turnaround": "7 ms", "max_power": "0 dBm"},
            "algorithm": algorithm or {"name": "power"},
        }
        self.network = build(data, {}, "usrp").network()
        self.plan = BeaconPlan(self.network, 1e-3)
        uniform = self.random.uniform
        self.radios = [
            Radio(2.5 * (-1) ** node, uniform(-1e-3, 1e-3), *uniform(10e-6, 70e-6, 2))
            for node in self.nodes
        ]
        self.time, self._round, self._mail = -self.plan.lead, 0, []
        self.trackers = []

    def open(self):
        openings = [Opening(radio.equipment, 1e-3, [], []) for radio in self.radios]
        for round_ in self.plan.opening_rounds:
            for sender in self.nodes:
                self._advance(turn := self.plan.turn(round_, sender))
                if self.radios[sender].equipment.transmits:
                    openings[sender].sent.append(sent := Sent(round_, turn, 0.0))
                    for listener in self.nodes:
                        if sighting := self._sighting(sender, listener, sent):
                            openings[listener].sightings.append(sighting)
        self.trackers = [
            Tracker.from_opening(self.network, self.plan, node, openings, -0.1)
            for node in self.nodes
        ]
        return self

    def restart(self, node):
        radio = self.radios[node]
        radio.alive, radio.offset = True, self.random.uniform(-1e-3, 1e-3)
        facts = node, radio.equipment, self.trackers[node].settled, self.time
        self.trackers[node] = Tracker.joining(self.network, self.plan, *facts)

    def run(self, seconds):
        """Returns the worst errors between nodes in step that hear each other: symbols and Hz."""
        end, worst = self.time + seconds, np.zeros(2)
        while self.time < end:
            for sender in self.nodes:
                self._turn(sender)
            worst = np.maximum(worst, self.errors())
            self._round += 1
        return worst

    def errors(self, pairs=None):
        worst = np.zeros(2)
        for sender, listener in pairs or np.argwhere(self.snr_db > 0).tolist():
            if all(self.radios[n].alive and self.trackers[n].in_step for n in (sender, listener)):
                time, hz = self._arrival(sender, listener, self._steered(sender, self.time))
                steering = self.trackers[listener].steering
                late = (time - steering.own(self.time)) / SYMBOL_S
                if self.radios[sender].equipment.transmits:
                    worst = np.maximum(worst, np.abs([late, hz + steering.carrier_hz]))
        return worst

    def in_step(self):
        return [tracker.in_step for tracker in self.trackers]

    def _advance(self, time):
        step, self.time = time - self.time, time
        for radio, normal in zip(
            self.radios, self.random.normal(size=len(self.radios)), strict=True
        ):
            change = normal * radio.wander_ppm * math.sqrt(step)
            radio.offset += (radio.ppm + change / 2) * 1e-6 * step
            radio.ppm += change

    def _steered(self, node, time):
        steering = self.trackers[node].steering
        return Sent(self._round, steering.own(time) - steering.delay, -steering.carrier_hz)

    def _arrival(self, sender, listener, sent):
        one, other = self.radios[sender], self.radios[listener]
        time = sent.time - one.offset + one.sending_s + other.offset + other.receiving_s
        return time, sent.shift_hz + one.carrier_hz - other.carrier_hz

    def _sighting(self, sender, listener, sent):
        fade = self.random.exponential() if self._fading else 1.0
        snr = 10 ** (self.snr_db[sender, listener] / 10) * fade
        if sender == listener or snr < 10**-0.8:
            return None
        time, hz = self._arrival(sender, listener, sent)
        errors = self.random.normal(size=3) / math.sqrt(snr * BEACON_SYMBOLS)
        level_db = self.radios[sender].tx_db + self.radios[listener].rx_db + 6 * errors[2]
        time, hz = time + 0.5 * SYMBOL_S * errors[0], hz + 500 * errors[1]
        return Sighting(sender, sent.round, time, hz, snr, snr * 10 ** (level_db / 10 - 13))

    def _turn(self, sender):
        self._advance(now := self.plan.turn(self._round, sender))
        living = [node for node in self.nodes if self.radios[node].alive]
        told = set()
        while self._mail and self._mail[0][0] <= now:
            _, author, recipient, update = heapq.heappop(self._mail)
            if recipient in living:
                self.trackers[recipient].take(author, update, now)
                told.add(recipient)
        for node in told:
            self.trackers[node].review(now)
        if sender not in living:
            return
        tracker, transmits = self.trackers[sender], self.radios[sender].equipment.transmits
        tracker.review(now)
        others = [node for node in living if node != sender]
        if tracker.sends_beacons(sender) and transmits:
            tracker.sent(sent := self._steered(sender, now))
            for listener in others:
                self._listen(sender, listener, sent)
        update = tracker.report(transmits)
        for recipient in others:
            if self.random.random() >= self._loss:
                arrival = now + self.random.uniform(0, 0.1)
                heapq.heappush(self._mail, (arrival, sender, recipient, update))

    def _listen(self, sender, listener, sent):
        tracker, seen = self.trackers[listener], self._sighting(sender, listener, sent)
        if seen and (window := tracker.window(sender, self._round, self.time)):
            near = abs(seen.carrier_hz - window.carrier_hz) < window.span_hz + 300
            if near and abs(seen.time - window.time) < window.reach:
                tracker.sighted(seen)


def chain(nodes, snr_db=12):
    """Each node hears its two neighbours alone."""
    apart = np.abs(np.subtract.outer(range(nodes), range(nodes)))
    return np.where(apart == 1, snr_db, -100)
