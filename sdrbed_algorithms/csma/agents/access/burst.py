"""Access for slow radios: aggressiveness lengthens bursts instead of shortening the backoff."""

import math

from sdrbed import Frame, Radio
from sdrbed_algorithms.csma.agents.access.idle_sense import IdleSense
from sdrbed_algorithms.csma.agents.access.plain import PlainAccess
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.settings import Tuning

_CHANCE_CROWDING = 2.0
"""The estimate strays this far among a few links, which need not slow down."""
EARLY = 0.01
"""The share of a frame by which the next is handed over early, so that a burst has no gaps."""


def frames_before_outcome(lag: float, acknowledgement_delay: float) -> int:
    """How many frames of a burst are committed before the first one's fate is known."""
    return 2 + math.floor(lag + acknowledgement_delay + EARLY)


class BurstAccess(PlainAccess):
    """Frames follow each other without waiting for acknowledgements. A burst is cut short if its
    first frame is lost, which is how a collision shows, or after a run of losses.

    In a crowd, adaptive policies attempt less often and send longer bursts, so that the channel
    stays idle for a turnaround between them on average.
    """

    def __init__(self, radio: Radio, backlog: Backlog, tuning: Tuning) -> None:
        super().__init__(radio, backlog, tuning)
        self._burst_rate = tuning.burst_rate if tuning.access == "burst" else math.inf
        self._lead = radio.network.turnaround + EARLY * self.frame_time
        self._mean_length = 1.0
        self._left = 0
        self._first: Frame | None = None
        self._last_end = self._idle_since = 0.0
        self._adapts = (
            tuning.access == "burst" and tuning.lag > 0 and tuning.settings.policy != "fixed"
        )
        self._idle: IdleSense | None = None
        """Made at the first collision."""

    def start(self) -> None:
        super().start()
        if self._idle is not None and not self.radio.busy(self.link):
            self._idle_since = self.radio.now()
            self.radio.when_busy(self.link, self._on_busy)

    def set_aggressiveness(self, aggressiveness: float) -> None:
        intensity = math.exp(aggressiveness)
        slowing = max(self._idle.crowding / _CHANCE_CROWDING, 1.0) if self._idle else 1.0
        rate = min(intensity, self._burst_rate / slowing)
        self._mean_backoff, self._mean_length = self.frame_time / rate, intensity / rate

    def redraw(self) -> None:
        self._left = min(self._left, int(self._mean_length))
        super().redraw()

    def keep_quiet(self, until: float) -> None:
        super().keep_quiet(until)
        self._left = 0

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        super().on_outcome(frame, acknowledged)
        collisions = self._collisions
        if not acknowledged and (frame is self._first or collisions.cautious):
            self._left = 0
            if self._adapts and self._idle is None:
                self._idle = IdleSense()
            if self._probe is None:
                collisions.counts_from = max(collisions.counts_from, self._last_end)

    def _on_busy(self) -> None:
        if self._idle is not None:
            own = self._timer is None and not self.radio.hears(self.link)
            decided = self.radio.now() - (0.0 if own else self.radio.network.turnaround)
            self._idle.observe((decided - self._idle_since) / self.radio.network.turnaround)

    def _sent(self, frame: Frame) -> None:
        self._first = frame
        self._left = int(self._mean_length + self._uniform()) - 1
        self._follow(frame)

    def _follow(self, frame: Frame) -> None:
        self._last_end = frame.end
        self.radio.at(frame.end - self._lead, self._continue)

    def _continue(self) -> None:
        frame = self.backlog.next_frame() if self._left > 0 else None
        if frame is not None:
            self._left -= 1
            self.radio.send(frame)
            self._follow(frame)
        else:
            self._finish()

    def _finish(self) -> None:
        if self.radio.busy(self.link):
            self.radio.when_idle(self.link, self.start)
        else:
            self.start()
