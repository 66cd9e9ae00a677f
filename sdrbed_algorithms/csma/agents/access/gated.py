"""Gated bursts: a link that wins the channel sends what it had queued at that moment."""

import math
from typing import Protocol

from sdrbed import Frame, Link, Radio, State, Timer
from sdrbed_algorithms.csma.agents.access.burst import EARLY
from sdrbed_algorithms.csma.agents.access.burst_length import LONGEST, BurstLength
from sdrbed_algorithms.csma.agents.access.collisions import CollisionBackoff
from sdrbed_algorithms.csma.agents.access.idle_sense import IdleSense
from sdrbed_algorithms.csma.agents.hidden.budget import ClaimBudget
from sdrbed_algorithms.csma.agents.hidden.learner import ConflictLearner

_SHORT_QUEUE = 2
_SHORT_PRIORITY, _QUEUED_PRIORITY = 3.0, 1.7
"""Attempt rates over a saturated link's. A short queue costs the others least."""
_TURNS_TO_DOUBLE = 16
"""Lost turns raise the attempt rate too, which helps a link that hears more than the others do."""
_GAP_SHARE = 0.04
"""A link with more to send first leaves this share of its burst idle. Without that, two that
cannot hear each other would never be silent at once for a third."""
_WIDE_GAP_SHARE, _WIDE_GAP_FRAMES = 0.08, 2000
"""A saturated link's, for this long after it heard a heavy neighbour, which may take the gap."""
_HEAVY_FRAMES = 4
_BACKOFF_PER_DELAY = 0.25
"""For each hidden neighbour, so that announcements seldom cross."""
_GATHERING_FRAMES = 16
"""How long packets may wait for more, to share the cost of an announcement."""
_LONGEST_DOUBLINGS = 7


class FrameSource(Protocol):
    def waiting(self) -> float:
        """How many frames there are to send; infinite if they are made on demand."""

    def next_frame(self) -> Frame | None:
        """A frame, which is then sent at once."""


class GatedAccess:
    """One link's contention. It never waits for an outcome, except after a run of losses."""

    def __init__(
        self,
        radio: Radio,
        link: Link,
        source: FrameSource,
        learner: ConflictLearner,
        hops: int,
        longest_burst: int | None,
        longest_pause: int,
    ) -> None:
        self.link = link
        self._radio = radio
        self._source = source
        self._frame_time, self._turnaround = radio.network.frame_time, radio.network.turnaround
        self._idle = IdleSense(radio.network)
        self._lengths = BurstLength(self._turnaround / self._frame_time, longest_burst)
        self._loss_runs = CollisionBackoff(radio, longest_pause)
        self._longest_pause = longest_pause
        self._hidden, self._inquirer = learner.attach(self)
        self._budget = ClaimBudget(radio, hops, self._lengths.longest)
        self._patience = min(_GATHERING_FRAMES, self._lengths.longest) * self._frame_time
        self._uniform = radio.random.random

        self._asleep = True
        self._timer: Timer | None = None
        self._counting = False
        """The timer is a backoff's, and the channel is idle."""
        self._ready_since = self._busy_since = self._idle_since = 0.0
        self._paused_until = self._gap_until = self._wide_gaps_until = 0.0
        self._turns_lost = self._carrier_turns_lost = self._collisions = 0
        self._heard_carrier = False
        self._contested = False
        """Since its last burst it has lost a frame, or deferred to an announcement."""

        self._first: Frame | None = None
        self._probe: Frame | None = None
        self._length = self._left = self._turns_spent = 0
        self._last_end = self._mean_gap = 0.0
        self._announced = self._followed_carrier = False

    def wake(self) -> None:
        if self._asleep:
            self._asleep = False
            self._ready_since = self._busy_since = self._radio.now()
            self._contend()

    def on_outcome(self, frame: Frame, acknowledged: bool, explained: bool) -> None:
        """A loss is `explained` if an announced burst overlapped it."""
        if self._hidden.nodes:
            self._budget.earn(acknowledged)
        if acknowledged:
            self._loss_runs.record(frame, True)
            if frame is self._first:
                self._idle.note_burst(collided=False)
                self._collisions = max(self._collisions - 2, 0)
        else:
            self._on_loss(frame, explained)
        if frame is self._probe:
            self._probe = None
            self._finish()

    def keep_quiet(self, until: float) -> None:
        self._paused_until, self._left = max(self._paused_until, until), 0

    def on_claim(self) -> None:
        hidden = self._hidden
        if not self._announced or hidden.must_yield(hidden.claimed_from, self._last_end):
            self._left = 0
        if self._timer is not None:
            self._radio.cancel(self._timer)
            if self._counting:
                self._lose_turn(self._radio.now())
            self._contend()

    def state(self) -> State:
        """Its aggressiveness is the paper's: the log of a transmission's length over a backoff."""
        intensity = max(self._length, 1) * self._frame_time / self._idle.mean_backoff
        return {
            "aggressiveness": math.log(intensity),
            "burst_frames": self._length,
            "mean_backoff_s": self._idle.mean_backoff,
            "hidden_senders": len(self._hidden.nodes),
        }

    # Losses

    def _on_loss(self, frame: Frame, explained: bool) -> None:
        first, runs = frame is self._first, self._loss_runs
        self._contested = True
        if first:
            self._turns_lost = self._turns_spent
            self._lengths.refund()
            self._idle.note_burst(collided=self._turnaround > 0)
        if explained:
            runs.cautious = False  # a single frame would yield to every burst that it meets
        else:
            if first and self._followed_carrier:
                self._on_collision()
            else:
                runs.record(frame, False)
            if runs.cautious:
                self._paused_until = max(self._paused_until, runs.resume_at)
            # An announced burst may still meet the end of a short one that was not announced.
            if runs.cautious or (first and not self._announced):
                self._left = 0
                if self._probe is None:
                    runs.counts_from = max(runs.counts_from, self._last_end)
        self.wake()

    def _on_collision(self) -> None:
        """Idle Sense keeps these rare, unless fades hide the others' carriers."""
        usual = self._idle.usual_collisions
        self._collisions = min(self._collisions + 1, usual + _LONGEST_DOUBLINGS)
        if self._collisions > usual:
            window = min(1 << self._collisions - usual, self._longest_pause) * self._frame_time
            self._paused_until = max(
                self._paused_until, self._radio.now() + self._uniform() * window
            )

    # Contention

    def _contend(self) -> None:
        radio, hidden = self._radio, self._hidden
        self._timer, self._counting = None, False
        now = radio.now()
        if radio.busy(self.link):
            self._heard_carrier |= now > self._last_end
            radio.when_idle(self.link, self._contend)
        elif not (waiting := self._source.waiting()):
            self._asleep, self._contested, self._heard_carrier = True, False, False
        elif now < self._paused_until:
            self._busy_since = self._paused_until
            self._timer = radio.at(self._paused_until, self._contend)
        elif now < hidden.busy_until:
            self._contested = True
            if hidden.begin_trial() and (frame := self._source.next_frame()):
                self._send_probe([frame])
            else:
                self._timer = radio.at(hidden.busy_until, self._contend)
        else:
            backoff = -self._mean_backoff(waiting) * math.log(1.0 - self._uniform())
            self._idle_since, self._counting = now, True
            self._timer = radio.after(max(self._gap_until - now, 0.0) + backoff, self._begin)
            radio.when_busy(self.link, self._on_busy)

    def _mean_backoff(self, waiting: float) -> float:
        mean, priority = self._idle.mean_backoff, 1.0 + self._turns_lost / _TURNS_TO_DOUBLE
        if waiting < math.inf:
            priority *= _SHORT_PRIORITY if waiting <= _SHORT_QUEUE else _QUEUED_PRIORITY
        if self._contested and self._hidden.nodes and self._budget.is_timely():
            # This would lose every turn to neighbours that need no messages, so it soon fades.
            spread = _BACKOFF_PER_DELAY * self._radio.control.delay * len(self._hidden.nodes)
            mean += spread * math.pow(0.25, self._carrier_turns_lost)
        return mean / priority

    def _on_busy(self) -> None:
        if self._counting and self._timer is not None:
            self._radio.cancel(self._timer)
            now = self._radio.now()
            decided = now - self._turnaround
            if decided > self._idle_since + 1e-9:  # or else it was a seam within a burst
                self._idle.observe(decided - max(self._idle_since, self._gap_until))
                self._carrier_turns_lost += 1
                self._lose_turn(now)
            self._gap_until = 0.0
            self._contend()

    def _lose_turn(self, now: float) -> None:
        self._turns_lost += 1
        self._note_wait()
        self._busy_since = now

    def _note_wait(self) -> None:
        wait = (self._idle_since - self._busy_since) / self._frame_time
        if wait > 0:
            self._lengths.note_wait(wait)
        if wait > _HEAVY_FRAMES:
            self._wide_gaps_until = self._idle_since + _WIDE_GAP_FRAMES * self._frame_time

    def _begin(self) -> None:
        radio = self._radio
        self._timer, self._counting = None, False
        now, waiting = radio.now(), self._source.waiting()
        if now < self._paused_until:
            self._contend()
            return
        self._idle.observe(now - max(self._idle_since, self._gap_until))
        needs_claim = self._contested and self._hidden.nodes and self._budget.is_timely()
        if self._inquirer.suspects and (
            frames := self._inquirer.experiment(self._source.next_frame)
        ):
            self._send_probe(frames)
        elif (
            needs_claim
            and now < self._ready_since + self._patience
            and not self._budget.covers(waiting)
        ):
            self._timer = radio.after((1 + 2 * self._uniform()) * self._frame_time, self._contend)
        elif (frame := self._source.next_frame()) is None:
            self._asleep = True
        elif self._loss_runs.cautious:
            self._send_probe([frame])
        else:
            self._send_burst(frame, waiting)

    # Sending

    def _send_burst(self, first: Frame, waiting: float) -> None:
        self._note_wait()
        least = self._budget.least_burst() if self._hidden.nodes else 0.0
        limit = self._lengths.spend(waiting, least, self._idle.crowding)
        length = max(1, int(min(waiting, limit + self._uniform())))
        self._first, self._length, self._left = first, length, length - 1
        self._mean_gap = 0.0
        if waiting > length and (length < LONGEST or waiting == math.inf):
            wide = waiting == math.inf and self._idle_since < self._wide_gaps_until
            share = _WIDE_GAP_SHARE if wide else _GAP_SHARE
            self._mean_gap = share * length * self._frame_time + self._turnaround
        self._followed_carrier, self._heard_carrier = self._heard_carrier, False
        self._turns_spent, self._turns_lost, self._carrier_turns_lost = self._turns_lost, 0, 0
        self._radio.send(first)
        self._announce(first.start, first.end + self._left * self._frame_time, length)
        self._follow(first)

    def _send_probe(self, frames: list[Frame]) -> None:
        """Nothing more is sent until the outcome of the last."""
        for frame in frames:
            self._radio.send(frame)
        self._probe, self._last_end, self._mean_gap = frames[-1], frames[-1].end, 0.0
        self._announce(frames[0].start, frames[-1].end, len(frames))

    def _announce(self, start: float, end: float, frames: int) -> None:
        self._announced = bool(self._hidden.nodes) and self._budget.allows(frames, self._contested)
        self._contested = False
        if self._announced:
            self._budget.spend()
            self._hidden.announce(start, end)

    def _follow(self, frame: Frame) -> None:
        self._last_end = frame.end
        if self._left:
            self._radio.at(frame.end - self._turnaround - EARLY * self._frame_time, self._continue)
        else:
            self._finish()

    def _continue(self) -> None:
        frame = self._source.next_frame() if self._left else None
        if frame is None:
            self._left = 0
            self._finish()
        else:
            self._left -= 1
            self._radio.send(frame)
            self._follow(frame)

    def _finish(self) -> None:
        end = self._last_end
        if self._announced and self._hidden.claimed_until > end + 1.5 * self._frame_time:
            self._budget.spend()
            self._hidden.end_early(end)
        self._ready_since = self._busy_since = max(end, self._radio.now())
        self._gap_until = end - self._mean_gap * math.log(1.0 - self._uniform())
        self._contend()
