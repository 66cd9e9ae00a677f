"""Access beside hidden terminals: announcements on the side channel stand in for carrier sense."""

import math

from sdrbed import Frame, Link, Radio, State, Timer
from sdrbed_algorithms.csma.agents.access.burst import BurstAccess
from sdrbed_algorithms.csma.agents.backlog import GREEDY, Backlog
from sdrbed_algorithms.csma.agents.hidden.rivals import Rivals
from sdrbed_algorithms.csma.settings import Tuning


class AnnouncedAccess(BurstAccess):
    """A link tells its rivals when each burst will end, and defers to theirs as to a carrier.

    Of two bursts whose announcements cross, the earlier goes on and the later stops.
    """

    def __init__(self, radio: Radio, backlog: Backlog, tuning: Tuning) -> None:
        super().__init__(radio, backlog, tuning)
        self.rivals = Rivals(radio, self.link)
        self._claimed_from = self._claimed_until = 0.0
        self._waiting: Timer | None = None

    def set_aggressiveness(self, aggressiveness: float) -> None:
        """A burst outlasts many updates. One that no empty queue will end follows the price."""
        super().set_aggressiveness(aggressiveness)
        if any(queue.rate in GREEDY for queue in self.backlog.queues + self.backlog.routed):
            self._left = min(self._left, math.ceil(self._mean_length))

    def state(self) -> State:
        return {"hidden_senders": len(self.rivals.nodes)}

    def hear(self, link: Link, start: float, end: float) -> None:
        if not self.rivals.hear(link, start, end):
            return
        if (start, link.index) < (self._claimed_from, self.link.index) and end > self._last_end:
            self._left = 0
        if self._waiting is not None:
            self.radio.cancel(self._waiting)
            self._await_rivals()

    def set_victim(self, link: Link, harmed: bool) -> None:
        """A new victim has missed the announcement of the burst that is under way."""
        new = harmed and link.sender not in self.rivals.nodes
        self.rivals.set_victim(link, harmed)
        if new and self._left > 0 and self._last_end > self.radio.now():
            self.rivals.announce(self._claimed_from, self._claimed_until)

    def _attempt(self) -> None:
        radio, self._timer = self.radio, None
        if self.rivals.busy_until() <= radio.now():
            super()._attempt()
            return
        free = not radio.busy(self.link) and radio.now() >= self._quiet_until
        if free and self.rivals.begin_trial() and (frame := self.backlog.next_frame()):
            self._send_probe(frame)
        else:
            self._await_rivals()

    def _await_rivals(self) -> None:
        until, self._waiting = self.rivals.busy_until(), None
        if until > self.radio.now():
            self._waiting = self.radio.at(until, self._await_rivals)
        else:
            self.start()

    def _send_probe(self, *frames: Frame) -> None:
        super()._send_probe(*frames)
        self.rivals.announce(frames[0].start, frames[-1].end)

    def _sent(self, frame: Frame) -> None:
        super()._sent(frame)
        self._claimed_from = frame.start
        self._claimed_until = frame.end + self._left * self.frame_time
        self.rivals.announce(frame.start, self._claimed_until)

    def _finish(self) -> None:
        if self._claimed_until > self._last_end + self.frame_time / 2:
            self.rivals.announce(self._claimed_from, self._last_end)
        super()._finish()
