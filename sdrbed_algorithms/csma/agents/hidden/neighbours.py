"""The links that one link must keep clear of by messages, and the bursts that they announce."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sdrbed import Frame, Link, Radio, Topic
from sdrbed_algorithms.csma.agents.hidden.messages import TICKS, Claim, Harm

_FIRST_TRIAL_FRAMES = 50
_LAST_TRIAL_FRAMES = 3200
_SURVIVALS_TO_FORGET = 4
_TOUCHING = 0.01
_TELLING_OVERLAP = 0.5
"""In frames. A frame may survive a shorter overlap with a sender that does harm."""


@dataclass(slots=True)
class _Burst:
    node: str
    link: int
    start: float
    end: float


@dataclass(slots=True)
class _Harmer:
    """A conflict lasts only while frames sent against it, now and then, are lost."""

    trial_at: float
    wait: float
    survivals: int = 0
    survived_until: float = 0.0
    """Each must be of another burst, since one that was announced may never have been sent."""


class HiddenNeighbours:
    """A conflict works both ways: a link defers to those that harm it, and to those it harms."""

    def __init__(
        self, radio: Radio, link: Link, claims: Topic[Claim], tell_harmers: Callable[[], None]
    ) -> None:
        self._radio = radio
        self._link = link
        self._claims = claims
        self._tell_harmers = tell_harmers
        self._frame_time = radio.network.frame_time
        self.harmers: dict[str, _Harmer] = {}
        """By node, since all the links of a sender do the same harm."""
        self._victims: dict[str, list[int]] = {}
        """Links, by their sender."""
        self._bursts: list[_Burst] = []
        """They are kept until the frames that they overlap are settled."""
        self.nodes: list[str] = []
        """The senders that are told of this link's bursts."""
        self.claimed_from = self.claimed_until = 0.0
        """This link's last announced burst."""
        self.busy_until = 0.0

    # Who they are

    def add_harmers(self, nodes: list[str]) -> bool:
        """Returns whether any is new."""
        wait = _FIRST_TRIAL_FRAMES * self._frame_time
        new = [node for node in nodes if node not in self.harmers]
        self.harmers |= {node: _Harmer(self._radio.now() + wait, wait) for node in new}
        self._tell_harmers()
        self._list_nodes()
        return bool(new)

    def harm(self) -> Harm:
        indices = [self._radio.network.nodes.index(node) for node in self.harmers]
        return Harm(self._link.index, self._link.channel, indices)

    def set_victims(self, sender: str, harms: list[Harm]) -> None:
        node, channel = self._radio.node.index, self._link.channel
        self._victims[sender] = [
            h.link for h in harms if h.channel == channel and node in h.harmers
        ]
        self._list_nodes()

    def _list_nodes(self) -> None:
        victims = [node for node, links in self._victims.items() if links]
        known, self.nodes = set(self.nodes), list(dict.fromkeys([*self.harmers, *victims]))
        if self.claimed_until > self._radio.now() and not known.issuperset(self.nodes):
            self.announce(self.claimed_from, self.claimed_until)  # a new one has missed it

    # When they send

    def announce(self, start: float, end: float, copied: bool = True) -> int:
        """Returns the bytes that it cost."""
        self.claimed_from, self.claimed_until = start, end
        spent = self._claims.sent_bytes
        if self.nodes:
            now, tick = self._radio.now(), self._frame_time / TICKS
            first, last = round((start - now) / tick), math.ceil((end - now) / tick - 1e-6)
            self._claims.publish(Claim(self._link.index, first, last - first), self.nodes, copied)
        return self._claims.sent_bytes - spent

    def end_early(self, end: float, copied: bool = True) -> int:
        early = self.claimed_until > end + self._frame_time / 2
        return self.announce(self.claimed_from, end, copied) if early else 0

    def hear(self, sender: str, claim: Claim) -> bool:
        """Note a burst, or its earlier end. Returns whether it concerns this link."""
        if sender not in self.harmers and claim.link not in self._victims.get(sender, ()):
            return False
        radio, tick = self._radio, self._frame_time / TICKS
        sent = radio.now() - self._claims.age(sender)
        start, settled = (
            sent + claim.start * tick,
            sent - 2 * (radio.network.turnaround + self._frame_time),
        )
        for burst in self._bursts:
            if burst.link == claim.link and burst.node == sender:
                burst.end = min(burst.end, start)
        self._bursts = [b for b in self._bursts if b.end > max(settled, b.start + tick)]
        self._bursts.append(_Burst(sender, claim.link, start, start + claim.length * tick))
        self.busy_until = max([burst.end for burst in self._bursts])
        return True

    def must_yield(self, start: float, end: float) -> bool:
        """Of two bursts whose announcements cross, the earlier goes on beyond `end`."""
        other = self._bursts[-1]
        if abs(other.start - start) < self._frame_time / TICKS:
            return other.end > end and other.link < self._link.index
        return other.end > end and other.start < start

    # Whether they still do harm

    def begin_trial(self) -> bool:
        """Whether to send a frame in spite of the claims, to see if it survives."""
        now, on_trial = self._radio.now(), []
        covered = now + self._radio.network.turnaround + _TELLING_OVERLAP * self._frame_time
        for burst in self._bursts:
            if burst.end > now:
                harmer = self.harmers.get(burst.node)
                if harmer is None or harmer.trial_at > now or burst.end < covered:
                    return False
                on_trial.append(harmer)
        for harmer in on_trial:
            harmer.trial_at = now + harmer.wait
        return True

    def judge(self, frame: Frame, acknowledged: bool) -> bool:
        """Learn from an outcome. Returns whether an announced burst overlapped the frame."""
        if self.busy_until <= frame.start:
            return False
        overlaps: dict[str, float] = {}
        for burst in self._bursts:
            overlap = (min(burst.end, frame.end) - max(burst.start, frame.start)) / self._frame_time
            if overlap > _TOUCHING:
                overlaps[burst.node] = overlaps.get(burst.node, 0.0) + overlap
        for node, overlap in overlaps.items():
            if node in self.harmers and (overlap >= _TELLING_OVERLAP or not acknowledged):
                self._judge_harmer(node, frame.start, acknowledged, alone=len(overlaps) == 1)
        return bool(overlaps)

    def _judge_harmer(self, node: str, start: float, survived: bool, alone: bool) -> None:
        harmer, now = self.harmers[node], self._radio.now()
        if survived and start >= harmer.survived_until:
            harmer.survivals += 1
            harmer.trial_at = harmer.survived_until = max(
                b.end for b in self._bursts if b.node == node
            )
            if harmer.survivals == _SURVIVALS_TO_FORGET:
                del self.harmers[node]
                self._tell_harmers()
                self._list_nodes()
        elif alone and not survived:
            harmer.survivals = 0
            harmer.wait = min(2 * harmer.wait, _LAST_TRIAL_FRAMES * self._frame_time)
            harmer.trial_at = now + harmer.wait
