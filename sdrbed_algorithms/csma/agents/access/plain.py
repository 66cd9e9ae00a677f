"""The paper's access: an exponential backoff, then one frame."""

from math import exp, log

from sdrbed import Frame, Radio, Timer
from sdrbed_algorithms.csma.agents.access.base import Access
from sdrbed_algorithms.csma.agents.access.collisions import CollisionBackoff
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.settings import Tuning


class PlainAccess(Access):
    """An exponential backoff has no memory, so it need not freeze while the channel is busy: one
    that ends then is drawn again when the channel clears."""

    __slots__ = ("_collisions", "_mean_backoff", "_probe", "_timer", "_uniform")

    def __init__(self, radio: Radio, backlog: Backlog, tuning: Tuning) -> None:
        super().__init__(radio, backlog, tuning)
        self.attentive = tuning.collision_backoff > 0
        self._collisions = CollisionBackoff(radio, tuning.collision_backoff)
        self._mean_backoff = self.frame_time
        self._uniform = radio.random.random
        self._timer: Timer | None = None
        self._probe: Frame | None = None

    def set_aggressiveness(self, aggressiveness: float) -> None:
        self._mean_backoff = self.frame_time * exp(-aggressiveness)

    def start(self) -> None:
        backoff = -self._mean_backoff * log(1.0 - self._uniform())
        self._timer = self.radio.after(backoff, self._attempt)

    def redraw(self) -> None:
        if self._timer is not None:
            self.radio.cancel(self._timer)
            self.start()

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        self._collisions.record(frame, acknowledged)
        if frame is self._probe:
            self._probe = None
            self.start()
        elif self.asleep and not acknowledged:
            self.wake()

    def _attempt(self) -> None:
        radio, collisions = self.radio, self._collisions
        self._timer = None
        if radio.busy(self.link):
            radio.when_idle(self.link, self.start)
        elif collisions.cautious and radio.now() < collisions.resume_at:
            radio.at(collisions.resume_at, self.start)
        elif (frame := self.backlog.next_frame()) is None:
            self.asleep = True
        elif collisions.cautious:
            self._probe = frame
            radio.send(frame)
        else:
            radio.send(frame)
            self._sent(frame)

    def _sent(self, frame: Frame) -> None:
        self.radio.when_idle(self.link, self.start)
