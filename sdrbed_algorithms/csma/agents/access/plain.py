"""The paper's access: an exponential backoff, then one frame."""

import math
from collections.abc import Callable
from math import exp

from sdrbed import Frame, Radio, Timer
from sdrbed_algorithms.csma.agents.access.base import Access
from sdrbed_algorithms.csma.agents.access.collisions import CollisionBackoff
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.settings import Tuning


class PlainAccess(Access):
    """An exponential backoff has no memory, so it need not freeze while the channel is busy: one
    that ends then is drawn again when the channel clears."""

    __slots__ = (
        "_collisions", "_mean_backoff", "_on_backoff", "_on_idle", "_probe", "_quiet_until",
        "_successor", "_timer", "_uniform", "experiment",
    )  # fmt: skip

    def __init__(self, radio: Radio, backlog: Backlog, tuning: Tuning) -> None:
        super().__init__(radio, backlog, tuning)
        self.attentive = tuning.collision_backoff > 0
        self._collisions = CollisionBackoff(radio, tuning.collision_backoff)
        self._mean_backoff = self.frame_time
        self._uniform = radio.random.random
        self._on_backoff, self._on_idle = self._attempt, self.start  # bound once, for speed
        self._timer: Timer | None = None
        self._probe: Frame | None = None
        self._successor: Access | None = None
        self._quiet_until = 0.0
        self.experiment: Callable[[Callable[[], Frame | None]], list[Frame]] | None = None
        """Gives frames to send in place of the backlog's, for as long as it has any."""

    def set_aggressiveness(self, aggressiveness: float) -> None:
        self._mean_backoff = self.frame_time * exp(-aggressiveness)

    def start(self) -> None:
        backoff = -self._mean_backoff * math.log(1.0 - self._uniform())
        self._timer = self.radio.after(backoff, self._on_backoff)

    def redraw(self) -> None:
        if self._timer is not None:
            self.radio.cancel(self._timer)
            self.start()

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        self._collisions.record(frame, acknowledged)
        self.resume(frame, acknowledged)

    def resume(self, frame: Frame, acknowledged: bool) -> None:
        """Contend again, if the link was waiting for this outcome or has a frame to retry."""
        if frame is self._probe:
            self._probe = None
            self.start()
        elif self.asleep and not acknowledged:
            self.wake()

    def hand_over(self, successor: "PlainAccess") -> None:
        """Let another access take the link, as soon as this one would contend again."""
        if self.asleep or self._probe is not None:
            successor.start()
        else:
            self._successor = successor

    def keep_quiet(self, until: float) -> None:
        self._quiet_until = max(self._quiet_until, until)

    def on_claim(self) -> None:
        """Announced access has taken over before any comes."""

    def _attempt(self) -> None:
        radio, collisions = self.radio, self._collisions
        self._timer = None
        if self._successor is not None:
            self._successor.start()
        elif radio.busy(self.link):
            radio.when_idle(self.link, self._on_idle)
        elif self._quiet_until and radio.now() < self._quiet_until:
            radio.at(self._quiet_until, self.start)
        elif self.experiment is not None and (frames := self.experiment(self._take)):
            self._send_probe(*frames)
        elif collisions.cautious and radio.now() < collisions.resume_at:
            radio.at(collisions.resume_at, self.start)
        elif (frame := self.backlog.next_frame()) is None:
            self.asleep = True
        elif collisions.cautious:
            self._send_probe(frame)
        else:
            radio.send(frame)
            self._sent(frame)

    def _take(self) -> Frame | None:
        return self.backlog.next_frame()

    def _send_probe(self, *frames: Frame) -> None:
        """Nothing more is sent until the outcome of the last."""
        self._probe = frames[-1]
        for frame in frames:
            self.radio.send(frame)

    def _sent(self, frame: Frame) -> None:
        self.radio.when_idle(self.link, self._on_idle)
