"""A link that loses too many frames asks all senders which of them they overlapped."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

from sdrbed import Frame, Link, Radio, Topic
from sdrbed_algorithms.csma.agents.hidden.evidence import AirLog, culprits
from sdrbed_algorithms.csma.agents.hidden.messages import (
    COARSE_TICKS,
    TICKS,
    Answer,
    Inquiry,
    Quiet,
    packed,
    unpacked,
)
from sdrbed_algorithms.csma.agents.hidden.neighbours import HiddenNeighbours

_FRAMES_ASKED = 96
_OLDEST_FRAMES = 1000
_LEAST_LOSSES = 5
_TOLERATED_LOSS = 0.03
_STARVED_FRAMES = 10
"""A link that has lost this many in a row has nothing to compare its losses with."""
_EXPERIMENT_ROUNDS = 32
_QUIET_CHANCE = 0.7
_MOST_EXPERIMENTS = 3
"""In `_LAST_WAIT_FRAMES`, that find nobody. The receiver is then out of range, or fading."""
_FIRST_WAIT_FRAMES = 50
_LAST_WAIT_FRAMES = 6400
_SENSING_FRAMES = 0.1
"""The time that carrier sense may take, beyond the turnaround."""


class Outcome(NamedTuple):
    start: float
    lost: bool


class InquiryTopics(NamedTuple):
    inquiries: Topic[Inquiry]
    answers: Topic[Answer]
    quiet: Topic[Quiet]


def answer(radio: Radio, log: AirLog, inquiry: Inquiry, sent: float) -> Answer | None:
    """The frames that this node overlapped. None if few were lost, or most arrived.

    A node that merely collided answers too, or its harm would be blamed on one that was also on.
    """
    network, lost = radio.network, unpacked(inquiry.lost)
    together = network.turnaround + _SENSING_FRAMES * network.frame_time
    overlapped, unsensed, burst_start = 0, 0, 0.0
    for place, ticks in enumerate(accumulate(inquiry.steps)):
        start = sent + ticks * network.frame_time / COARSE_TICKS
        if not 0 < inquiry.steps[place] <= COARSE_TICKS + 1:
            burst_start = start
        if (own_start := log.overlapping(start, network.frame_time)) is not None:
            overlapped |= 1 << place
            unsensed += lost >> place & 1 and abs(own_start - burst_start) > together
    harmed = (overlapped & lost).bit_count()
    if harmed < 2 or overlapped.bit_count() >= 2 * harmed:
        return None
    return Answer(inquiry.link, packed(overlapped), unsensed >= 2)


class Inquirer:
    """One link's inquiries. Those that find nobody come ever more seldom.

    If next to nothing gets through, there is nothing to compare the losses with. The link then
    experiments: it asks a random choice of the suspects to be quiet for each of a few dozen
    frames, unless it knows already that they all harm it.
    """

    def __init__(
        self, radio: Radio, link: Link, topics: InquiryTopics, hidden: HiddenNeighbours
    ) -> None:
        self._radio = radio
        self._link = link
        self._topics = topics
        self._hidden = hidden
        self.suspects: list[str] = []
        self._losses = 0
        self._experiments: deque[float] = deque([-math.inf], maxlen=_MOST_EXPERIMENTS)
        self._rounds_left = 0
        self._experiment_ends = 0.0
        """On a crowded channel the rounds would take very long."""
        self._tested: Frame | None = None
        """The frame whose outcome the experiment awaits."""
        self._outcomes: deque[Outcome] = deque(maxlen=_FRAMES_ASKED)
        self._answers: dict[str, Answer] = {}
        self._wait = 0.0
        self._next_at = radio.now() + radio.node.index * radio.network.frame_time

    def record(self, frame: Frame, lost: bool) -> None:
        if self.suspects and frame is not self._tested:
            return
        self._outcomes.append(Outcome(frame.start, lost))
        self._losses = self._losses + 1 if lost else 0
        if lost and self._radio.now() >= self._next_at and self._loses_too_many():
            self._begin(may_experiment=self._may_experiment())

    def hear(self, node: str, reply: Answer) -> None:
        self._answers[node] = reply

    def experiment(self, take: Callable[[], Frame | None]) -> list[Frame]:
        """Frames to send at once, if any. All but the last are dummies. They hold the channel
        while the request for quiet arrives, and the frames that were under way end."""
        if not self.suspects:
            return []
        radio, network = self._radio, self._radio.network
        if not self._rounds_left or radio.now() > self._experiment_ends:
            self.suspects = []
            self._begin(may_experiment=False)
            return []
        self._rounds_left -= 1
        count = 2 + math.ceil((radio.control.delay + network.turnaround) / network.frame_time)
        length = round((network.turnaround / network.frame_time + count) * TICKS)
        quiet = [node for node in self.suspects if radio.random.random() < _QUIET_CHANCE]
        self._topics.quiet.publish(Quiet(self._link.channel, length), quiet)
        frames = [Frame(self._link) for _ in range(count - 1)]
        frames.append(take() or Frame(self._link))
        self._tested = frames[-1]
        return frames

    def _is_beside_receiver(self, node: str) -> bool:
        ends = {node, self._link.receiver}
        links = () if self._radio.network.any_links else self._radio.network.links.values()
        return any({link.sender, link.receiver} == ends for link in links)

    def _may_experiment(self) -> bool:
        since = self._radio.now() - self._experiments[0]
        return since > _LAST_WAIT_FRAMES * self._radio.network.frame_time

    def _loses_too_many(self) -> bool:
        network, outcomes = self._radio.network, self._outcomes
        while (
            outcomes and outcomes[0].start < self._radio.now() - _OLDEST_FRAMES * network.frame_time
        ):
            outcomes.popleft()
        by_chance = len(outcomes) * self._radio.control.loss
        tolerated = by_chance + 2 * math.sqrt(by_chance) + len(outcomes) * _TOLERATED_LOSS
        return sum(outcome.lost for outcome in outcomes) >= max(tolerated, _LEAST_LOSSES)

    def _begin(self, may_experiment: bool) -> None:
        """Waits until the others know the fate of their own frames, and so have logged them."""
        network, self._next_at = self._radio.network, math.inf
        ask = partial(self._ask, list(self._outcomes), may_experiment)
        self._radio.after(2 * network.frame_time + network.turnaround, ask)

    def _ask(self, outcomes: list[Outcome], may_experiment: bool) -> None:
        radio, network = self._radio, self._radio.network
        tick, link = network.frame_time / COARSE_TICKS, self._link
        times = [round((each.start - radio.now()) / tick) for each in outcomes]
        steps = [later - earlier for earlier, later in pairwise([0, *times])]
        lost = sum(each.lost << place for place, each in enumerate(outcomes))
        self._answers.clear()
        inquiry = Inquiry(link.index, link.channel, steps, packed(lost))
        self._topics.inquiries.publish(inquiry, copied=not self._wait)
        round_trip = 2 * (radio.control.delay + network.turnaround + network.frame_time)
        radio.after(round_trip, partial(self._conclude, len(outcomes), lost, may_experiment))

    def _conclude(self, frames: int, lost: int, may_experiment: bool) -> None:
        radio, nodes = self._radio, len(self._radio.network.nodes)
        overlaps = {node: unpacked(reply.overlapped) for node, reply in self._answers.items()}
        named = culprits((1 << frames) - 1, lost, overlaps, nodes)
        hidden = [node for node, reply in self._answers.items() if reply.unsensed]
        # One that has a link with the receiver is surely heard there.
        named = [n for n in hidden if n in named or self._is_beside_receiver(n)]
        if named and self._hidden.add_harmers(named):
            self._outcomes.clear()
            self._wait /= 6  # not to 0, since fades bring new suspects without end
            self._experiments.appendleft(-math.inf)
        elif (
            may_experiment
            and any(node not in self._hidden.harmers for node in hidden)
            and self._losses >= _STARVED_FRAMES
        ):
            self._outcomes.clear()
            self.suspects, self._rounds_left = hidden, _EXPERIMENT_ROUNDS
            self._experiment_ends = radio.now() + _OLDEST_FRAMES * radio.network.frame_time
            self._experiments.append(radio.now())
            return
        # Every node hears every inquiry, so a larger network asks less often.
        least = max(_FIRST_WAIT_FRAMES, 8 * nodes)
        self._wait = max(least, min(3 * self._wait, max(_LAST_WAIT_FRAMES, 4 * least)))
        self._next_at = radio.now() + self._wait * radio.network.frame_time
