"""The links that one link must keep clear of by messages, and the bursts that they announce."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sdrbed import Frame, Link, Radio
from sdrbed_algorithms.shared.presence import Presence

BURST, HARMERS = "burst", "harmers"
REPEAT_FRAMES = 200
"""How often a link tells its harmers that they are."""
_MISSED_SHARE = 0.01
_MOST_COPIES = 6
_FIRST_TRIAL_FRAMES = 50
_LAST_TRIAL_FRAMES = 3200
_SURVIVALS_TO_FORGET = 4
_TELLING_OVERLAP = 0.5
"""In frames. A frame may survive a shorter overlap with a sender that does harm."""


def tell(radio: Radio, topic: str, value: Any, to: Collection[str]) -> None:
    """Publish in enough copies that one nearly always arrives."""
    loss, copies = radio.network.control_loss, 1
    while copies < _MOST_COPIES and loss**copies > 1.001 * _MISSED_SHARE:
        copies += 1
    for _ in range(copies):
        radio.publish(topic, value, to)


@dataclass(slots=True)
class Claim:
    """A rival's time on the air."""

    node: str
    start: float
    end: float


@dataclass(slots=True)
class _Harmer:
    """A conflict lasts only while frames sent against it, now and then, are lost."""

    trial_at: float
    wait: float
    survivals: int = 0


class Rivals:
    """A conflict works both ways: a link defers to those that harm it, and to those it harms."""

    def __init__(self, radio: Radio, link: Link) -> None:
        self._radio = radio
        self._link = link
        self._frame_time = radio.network.frame_time
        self._harmers: dict[str, _Harmer] = {}
        """By node, since all the links of a sender do the same harm."""
        self._victims: dict[str, Link] = {}
        self._victims_heard = Presence(radio, REPEAT_FRAMES * self._frame_time)
        self._claims: dict[tuple[str, float], Claim] = {}
        """By link and start. They are kept until the frames that they overlap are settled."""
        self.nodes: list[str] = []
        """The senders that are told of this link's bursts."""

    # Who they are

    def add_harmers(self, nodes: list[str]) -> bool:
        """Returns whether any is new."""
        wait = _FIRST_TRIAL_FRAMES * self._frame_time
        new = [node for node in nodes if node not in self._harmers]
        self._harmers |= {node: _Harmer(self._radio.now() + wait, wait) for node in new}
        self.repeat()
        return bool(new)

    def is_harmer(self, node: str) -> bool:
        return node in self._harmers

    def set_victim(self, link: Link, harmed: bool) -> None:
        if harmed:
            self._victims[link.name] = link
            self._victims_heard.heard(link.name)
        else:
            self._victims.pop(link.name, None)
        self._list_nodes()

    def repeat(self, forgotten: Collection[str] = ()) -> None:
        """Tell the harmers that they are, and drop the victims that have stopped saying so."""
        for name in self._victims_heard.expire():
            self._victims.pop(name, None)
        self._list_nodes()
        harmers = list(self._harmers)
        tell(self._radio, HARMERS, [self._link.name, harmers], [*harmers, *forgotten])

    def _list_nodes(self) -> None:
        senders = [link.sender for link in self._victims.values()]
        self.nodes = list(dict.fromkeys([*self._harmers, *senders]))

    # When they send

    def announce(self, start: float, end: float) -> None:
        tell(self._radio, BURST, [self._link.name, start, end], self.nodes)

    def hear(self, link: Link, start: float, end: float) -> bool:
        """Note a burst, or its earlier end. Returns whether the link is a rival."""
        if link.sender not in self._harmers and link.name not in self._victims:
            return False
        network = self._radio.network
        settled = self._radio.now() - network.control_delay - 2 * network.turnaround
        settled -= 2 * self._frame_time
        claims = self._claims = {key: c for key, c in self._claims.items() if c.end > settled}
        claim = claims.setdefault((link.name, start), Claim(link.sender, start, end))
        claim.end = min(claim.end, end)
        return True

    def busy_until(self) -> float:
        return max([claim.end for claim in self._claims.values()], default=0.0)

    # Whether they still do harm

    def begin_trial(self) -> bool:
        """Whether to send a frame in spite of the claims, to see if it survives."""
        now, on_trial = self._radio.now(), []
        covered = now + self._radio.network.turnaround + _TELLING_OVERLAP * self._frame_time
        for claim in self._claims.values():
            if claim.end > now:
                harmer = self._harmers.get(claim.node)
                if harmer is None or harmer.trial_at > now or claim.end < covered:
                    return False
                on_trial.append(harmer)
        for harmer in on_trial:
            harmer.trial_at = now + harmer.wait
        return True

    def judge(self, frame: Frame, acknowledged: bool) -> bool:
        """Learn from an outcome. Returns whether a rival overlapped the frame."""
        overlaps: dict[str, float] = {}
        for claim in self._claims.values():
            overlap = (min(claim.end, frame.end) - max(claim.start, frame.start)) / self._frame_time
            if overlap > 1e-6:
                overlaps[claim.node] = overlaps.get(claim.node, 0.0) + overlap
        for node, overlap in overlaps.items():
            if node in self._harmers and (overlap >= _TELLING_OVERLAP or not acknowledged):
                self._judge_harmer(node, acknowledged, alone=len(overlaps) == 1)
        return bool(overlaps)

    def _judge_harmer(self, node: str, survived: bool, alone: bool) -> None:
        harmer, now = self._harmers[node], self._radio.now()
        if survived:
            harmer.survivals += 1
            harmer.trial_at = now
            if harmer.survivals == _SURVIVALS_TO_FORGET:
                del self._harmers[node]
                self.repeat(forgotten=[node])
        elif alone:
            harmer.survivals = 0
            harmer.wait = min(2 * harmer.wait, _LAST_TRIAL_FRAMES * self._frame_time)
            harmer.trial_at = now + harmer.wait
