"""Access beside hidden terminals: announcements on the side channel stand in for carrier sense."""

import math

from sdrbed import Frame, Radio, State, Timer
from sdrbed_algorithms.csma.agents.access.burst import BurstAccess
from sdrbed_algorithms.csma.agents.backlog import GREEDY, Backlog
from sdrbed_algorithms.csma.agents.hidden.learner import ConflictLearner
from sdrbed_algorithms.csma.settings import Tuning


class AnnouncedAccess(BurstAccess):
    """A link tells its hidden neighbours when each burst will end, and defers to theirs.

    Of two bursts whose announcements cross, the earlier goes on and the later stops.
    """

    def __init__(
        self, radio: Radio, backlog: Backlog, tuning: Tuning, learner: ConflictLearner
    ) -> None:
        super().__init__(radio, backlog, tuning)
        self._hidden, inquirer = learner.attach(self)
        self.experiment = inquirer.experiment
        self._waiting: Timer | None = None

    def set_aggressiveness(self, aggressiveness: float) -> None:
        """A burst outlasts many updates. One that no empty queue will end follows the price."""
        super().set_aggressiveness(aggressiveness)
        if any(queue.rate in GREEDY for queue in self.backlog.queues + self.backlog.routed):
            self._left = min(self._left, math.ceil(self._mean_length))

    def state(self) -> State:
        return {"hidden_senders": len(self._hidden.nodes)}

    def on_claim(self) -> None:
        if self._hidden.must_yield(self._hidden.claimed_from, self._last_end):
            self._left = 0
        if self._waiting is not None:
            self.radio.cancel(self._waiting)
            self._await_claims()

    def _attempt(self) -> None:
        radio, self._timer = self.radio, None
        if self._hidden.busy_until <= radio.now():
            super()._attempt()
            return
        free = not radio.busy(self.link) and radio.now() >= self._quiet_until
        if free and self._hidden.begin_trial() and (frame := self.backlog.next_frame()):
            self._send_probe(frame)
        else:
            self._await_claims()

    def _await_claims(self) -> None:
        until, self._waiting = self._hidden.busy_until, None
        if until > self.radio.now():
            self._waiting = self.radio.at(until, self._await_claims)
        else:
            self.start()

    def _send_probe(self, *frames: Frame) -> None:
        super()._send_probe(*frames)
        self._hidden.announce(frames[0].start, frames[-1].end)

    def _sent(self, frame: Frame) -> None:
        super()._sent(frame)
        self._hidden.announce(frame.start, frame.end + self._left * self.frame_time)

    def _finish(self) -> None:
        self._hidden.end_early(self._last_end)
        super()._finish()
