"""Gated bursts: a link that wins the channel sends what it had queued at that moment."""

import math
from typing import Protocol

from sdrbed import Frame, Link, Radio, State, Timer
from sdrbed_algorithms.csma.agents.access.backoff import Backoff
from sdrbed_algorithms.csma.agents.access.burst import EARLY
from sdrbed_algorithms.csma.agents.access.burst_length import BurstLength
from sdrbed_algorithms.csma.agents.access.collisions import CollisionBackoff
from sdrbed_algorithms.csma.agents.access.rounds import Rounds
from sdrbed_algorithms.csma.agents.hidden.budget import ClaimBudget
from sdrbed_algorithms.csma.agents.hidden.learner import ConflictLearner

_AFTER_FULL_BURST, _AFTER_BUSY_ROUND = 0.5, 2.5
"""Backoffs that a link adds, which leave room for one that has waited."""
_IDLE_SHARE = 0.05
"""Of a busy channel's time. A link that sleeps does not sense it, and counts on this."""
_WORTH_COPYING = 8
"""Frames of a claim that are given back."""
_BRIEF_FRAMES = 3
"""So short a burst loses little by colliding, so is announced only under contention."""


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
        hops: int,
        learner: ConflictLearner,
        rounds: Rounds,
        lengths: BurstLength,
        longest_pause: int,
    ) -> None:
        self.link = link
        self._radio, self._source, self._rounds, self._lengths = radio, source, rounds, lengths
        self._frame_time, self._turnaround = radio.network.frame_time, radio.network.turnaround
        self._backoff = Backoff(radio)
        self._loss_runs = CollisionBackoff(radio, longest_pause)
        self._hidden, self._inquirer = learner.attach(self)
        self._budget = ClaimBudget(radio, hops, lengths)

        self._asleep, self._watching = True, False
        self._timer: Timer | None = None
        self._counting = False
        """The timer is a backoff's, and the channel is idle."""
        self._ready_since = self._busy_since = self._idle_since = self._paused_until = 0.0
        self._heard_carrier = self._followed_carrier = False
        self._contested = False
        """Since its last burst it has lost a frame, or deferred to an announcement."""

        self._first: Frame | None = None
        self._probe: Frame | None = None
        self._length = self._left = self._sent = self._sent_in_round = 0
        self._last_end = self._round_end = 0.0
        self._spacing = self._frame_time
        """Of a burst's frames. Acknowledgements over the air lie between them."""
        self._announced = self._has_more = False

    def wake(self) -> None:
        if self._asleep:
            self._asleep, now = False, self._radio.now()
            self._backoff.count(_IDLE_SHARE * max(now - self._ready_since, 0.0))
            self._ready_since = self._busy_since = now
            if not self._watching:
                self._watch()
            self._contend()

    def on_outcome(self, frame: Frame, acknowledged: bool, explained: bool) -> None:
        """A loss is `explained` if an announced burst overlapped it."""
        if self._hidden.nodes:
            self._budget.record(acknowledged, self._announced and not explained)
        if acknowledged:
            self._loss_runs.record(frame, True)
            if frame is self._first:
                self._backoff.note_burst(collided=False)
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
                self._lose_turn()
            self._contend()

    def state(self) -> State:
        """Its aggressiveness is the paper's: the log of a transmission's length over a backoff."""
        intensity = max(self._length, 1) * self._frame_time / self._backoff.mean
        return {
            "aggressiveness": math.log(intensity),
            "burst_frames": self._length,
            "mean_backoff_s": self._backoff.mean,
            "hidden_senders": len(self._hidden.nodes),
        }

    def _on_loss(self, frame: Frame, explained: bool) -> None:
        first, runs = frame is self._first, self._loss_runs
        self._contested = True
        if first:
            self._has_more, self._sent = False, 1  # it keeps its place
        if explained:
            runs.cautious = False  # a single frame would yield to every burst that it meets
        else:
            if first and self._followed_carrier:
                self._backoff.note_burst(collided=True)
                if not self._left and not self._counting:
                    self._backoff.draw()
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

    # Contention

    def _contend(self) -> None:
        radio, hidden = self._radio, self._hidden
        self._timer, self._counting = None, False
        now = radio.now()
        if radio.busy(self.link):
            self._heard_carrier |= now > self._last_end
            radio.when_idle(self.link, self._contend if self._turnaround else self._after_seam)
        elif not (waiting := self._source.waiting()):
            self._asleep, self._contested, self._heard_carrier = True, False, False
        elif now < self._paused_until:
            self._timer = radio.at(self._paused_until, self._contend)
        elif now < hidden.busy_until:
            self._contested = True
            if hidden.begin_trial() and (frame := self._source.next_frame()):
                self._send_probe([frame])
            else:
                self._timer = radio.at(hidden.busy_until, self._contend)
        elif not self._room(waiting):
            self._paused_until = self._rounds.end()
            if self._round_end == self._paused_until:
                share = self._sent_in_round / self._lengths.round
                self._backoff.give_way(_AFTER_BUSY_ROUND * min(2 * share, 1.0))
            self._contend()
        else:
            self._idle_since, self._counting = now, True
            self._timer = radio.after(self._backoff.remaining(), self._begin)
            radio.when_busy(self.link, self._on_busy)

    def _after_seam(self) -> None:
        """With no turnaround the carrier drops for no time between the frames of a burst."""
        self._radio.after(0.0, self._contend)

    def _room(self, waiting: float) -> int:
        """The frames that would end within this round."""
        end = self._rounds.end(long=self._lengths.is_catching_up(waiting))
        left = end - self._radio.now() - self._turnaround
        return max(int(left / self._spacing), 0)

    def _watch(self) -> None:
        """A carrier that outlasts the rounds shows that the clocks have drifted."""
        radio, patience = self._radio, 2 * self._rounds.long_length
        self._watching = not self._asleep
        if self._watching:
            radio.after(patience, self._watch)
            if radio.now() > self._busy_since + patience and radio.busy(self.link):
                self._rounds.announce()

    def _on_busy(self) -> None:
        if self._counting and self._timer is not None:
            self._radio.cancel(self._timer)
            decided = self._radio.now() - self._turnaround
            if decided > self._idle_since + 1e-9:  # or else it was a seam within a burst
                self._backoff.observe(decided - self._idle_since, self._busy_share())
                self._lose_turn()
            self._contend()

    def _busy_share(self) -> float:
        """Of a round, the busy period that has just been waited out."""
        return max(self._idle_since - self._busy_since, 0.0) / self._rounds.length

    def _lose_turn(self) -> None:
        now, share = self._radio.now(), self._busy_share()
        self._backoff.count(now - self._idle_since, share)
        self._lengths.note_wait(share * self._lengths.round)
        self._busy_since = now

    def _begin(self) -> None:
        self._timer, self._counting = None, False
        now, waiting, share = self._radio.now(), self._source.waiting(), self._busy_share()
        self._backoff.observe(now - self._idle_since, share)
        self._backoff.draw()
        self._lengths.note_wait(share * self._lengths.round)
        if now < self._paused_until or not (waiting and self._room(waiting)):
            self._contend()
        elif frames := self._inquirer.experiment(self._source.next_frame):
            self._send_probe(frames)
        elif (frame := self._source.next_frame()) is None:
            self._asleep = True
        elif self._loss_runs.cautious:
            self._send_probe([frame])
        else:
            self._send_burst(frame, waiting)

    # Sending

    def _send_burst(self, first: Frame, waiting: float) -> None:
        least = self._budget.least_burst() if self._hidden.nodes else 0.0
        limit = max(self._lengths.limit(waiting, self._backoff.crowding), least)
        limit += self._radio.random.random()  # or neighbours would stay in step
        self._length = max(1, int(min(waiting, limit, self._room(waiting))))
        self._first, self._left, self._sent = first, self._length - 1, 1
        self._has_more = waiting > self._length
        self._followed_carrier, self._heard_carrier = self._heard_carrier, False
        self._radio.send(first)
        self._announce(first.start, first.end + self._left * self._spacing, self._length)
        self._follow(first)

    def _send_probe(self, frames: list[Frame]) -> None:
        """Nothing more is sent until the outcome of the last."""
        for frame in frames:
            self._radio.send(frame)
        self._probe, self._last_end, self._sent = frames[-1], frames[-1].end, 1
        self._announce(frames[0].start, frames[-1].end, len(frames))

    def _announce(self, start: float, end: float, frames: int) -> None:
        budget = self._budget
        matters = self._contested or self._has_more or frames > _BRIEF_FRAMES
        self._announced = matters and bool(self._hidden.nodes) and budget.allows(frames)
        self._contested = False
        if self._announced:
            budget.spend(self._hidden.announce(start, end, budget.allows_copies(frames)))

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
            self._left, self._sent = self._left - 1, self._sent + 1
            self._radio.send(frame)
            self._spacing += (max(frame.end - self._last_end, self._frame_time) - self._spacing) / 4
            self._follow(frame)

    def _finish(self) -> None:
        end, sent = self._last_end, self._sent
        unused = (self._hidden.claimed_until - end) / self._frame_time
        if self._announced and unused > 1.5:
            self._budget.spend(self._hidden.end_early(end, copied=unused > _WORTH_COPYING))
        elif self._announced and sent > _BRIEF_FRAMES:
            # It would otherwise start again before a neighbour's announcement could stop it.
            self._paused_until = max(self._paused_until, end + self._radio.control.delay)
        if self._round_end != (round_end := self._rounds.end()):
            self._round_end, self._sent_in_round = round_end, 0
        self._sent_in_round += sent
        self._ready_since = self._busy_since = max(end, self._radio.now())
        self._lengths.note_burst(sent)
        self._backoff.draw(1.0 if self._has_more else min((sent - 1) / self._lengths.least, 1.0))
        if self._has_more:
            self._backoff.give_way(_AFTER_FULL_BURST)
        self._contend()
