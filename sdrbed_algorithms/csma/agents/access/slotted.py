"""Hashed Q-CSMA, for radios that agree on the time. A variant of Ni, Tan and Srikant's Q-CSMA.

A link cannot hear a slot in time to act in the next, so slot t carries on from slot t - depth.
A shared hash lets one link in each neighbourhood change its state; the others repeat theirs.
"""

import math
from functools import partial

from sdrbed import Frame, Radio, State
from sdrbed_algorithms.csma.agents.access.base import Access
from sdrbed_algorithms.csma.agents.access.collisions import CollisionBackoff
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.settings import Tuning

SLOT_FRAMES = 1.05
SLOTS_BETWEEN_CALLS = 200
"""One slot in this many belongs to the roll call, in which one link sends and all others listen."""
FIRST_ROUNDS = 2
"""A run begins with whole rounds of the roll call."""
_LISTENING_FRAMES = 0.2
_SILENCES_UNTIL_FORGOTTEN = 3
_MASK = 2**64 - 1


def priority(seed: int, slot: int, link: int) -> int:
    """The same on every node: SplitMix64's finaliser over the three numbers."""
    bits = (seed + slot * 0x9E3779B97F4A7C15 + link * 0xD1B54A32D192ED03) & _MASK
    bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & _MASK
    return bits ^ bits >> 31


class SlottedAccess(Access):
    def __init__(self, radio: Radio, backlog: Backlog, tuning: Tuning) -> None:
        super().__init__(radio, backlog, tuning)
        network = radio.network
        self._collisions = CollisionBackoff(radio, tuning.collision_backoff)
        self._slot_time = SLOT_FRAMES * self.frame_time
        self._depth = math.ceil((tuning.lag + _LISTENING_FRAMES) / SLOT_FRAMES)
        latest = self._depth * SLOT_FRAMES - tuning.lag - 1e-3
        self._listen_after = network.turnaround + min(latest, 0.5) * self.frame_time
        self._links = len(network.links)
        self._chance = 0.5
        self._slot = math.ceil(radio.now() / self._slot_time)
        self._on = [False] * self._depth
        """This link's state in each of the interleaved schedules."""
        self._may_change = [False] * self._depth
        # Until the roll call shows otherwise, every link counts as a neighbour.
        self._neighbours = {index: 1 for index in range(self._links) if index != self.link.index}
        """For each, the silences in its turn after which it is forgotten."""

    def set_aggressiveness(self, aggressiveness: float) -> None:
        self._chance = 1 / (1 + math.exp(-aggressiveness))

    def start(self) -> None:
        """A slot's frame is sent at the slot's time, and so starts a turnaround later."""
        self.radio.at(self._slot * self._slot_time, self._decide)

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        self._collisions.record(frame, acknowledged)
        if self._collisions.cautious:
            self._on = [False] * self._depth

    def state(self) -> State:
        return {"neighbours": len(self._neighbours)}

    def _decide(self) -> None:
        radio, slot = self.radio, self._slot
        schedule = slot % self._depth
        may_change, self._may_change[schedule] = self._may_change[schedule], False
        called = self._called(slot)
        start = radio.now() + radio.network.turnaround
        if radio.reserved(start, start + self.frame_time):
            pass  # every link leaves out the same slot, and keeps its state
        elif called == self.link.index:
            radio.send(self.backlog.next_frame() or Frame(self.link))
        elif called is not None:
            radio.after(self._listen_after, partial(self._hear_call, called))
        else:
            if may_change:
                paused = radio.now() < self._collisions.resume_at
                self._on[schedule] = not paused and radio.random.random() < self._chance
            if self._on[schedule]:
                radio.send(self.backlog.next_frame() or Frame(self.link))
            if self._has_priority(slot + self._depth):
                if self._on[schedule]:
                    self._may_change[schedule] = True
                else:
                    radio.after(self._listen_after, partial(self._hear_slot, schedule))
        self._slot += 1
        self.start()

    def _called(self, slot: int) -> int | None:
        """The link whose turn it is, if the slot belongs to the roll call."""
        if slot < FIRST_ROUNDS * self._links:
            return slot % self._links
        calls, since = divmod(slot, SLOTS_BETWEEN_CALLS)
        return None if since else calls % self._links

    def _has_priority(self, slot: int) -> bool:
        seed = self.radio.network.seed
        own = priority(seed, slot, self.link.index)
        return all(priority(seed, slot, other) < own for other in self._neighbours)

    def _hear_slot(self, schedule: int) -> None:
        self._may_change[schedule] = not self.radio.hears(self.link)

    def _hear_call(self, called: int) -> None:
        if self.radio.hears(self.link):
            self._neighbours[called] = _SILENCES_UNTIL_FORGOTTEN
        elif called in self._neighbours:
            self._neighbours[called] -= 1
            if not self._neighbours[called]:
                del self._neighbours[called]
