"""A link that loses too many frames asks all senders which of them they overlapped."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sdrbed import Frame, Link, Radio
from sdrbed_algorithms.csma.agents.hidden.evidence import AirLog, culprits, mask_of
from sdrbed_algorithms.csma.agents.hidden.rivals import tell

INQUIRY, ANSWER, QUIET = "inquiry", "answer", "quiet"
_FRAMES_ASKED = 96
_OLDEST_FRAMES = 1000
_LEAST_LOSSES = 5
_TOLERATED_LOSS = 0.03
_STARVED_LOSS = 0.7
_EXPERIMENT_ROUNDS = 48
_QUIET_CHANCE = 0.7
_MOST_EXPERIMENTS = 3
"""Without one frame arriving. The receiver is then out of range, or off."""
_FIRST_WAIT_FRAMES = 50
_LAST_WAIT_FRAMES = 6400
_SENSING_FRAMES = 0.1
"""The time that carrier sense may take, beyond the turnaround."""


class Outcome(NamedTuple):
    start: float
    burst_start: float
    lost: bool


def answer(radio: Radio, logs: list[AirLog], lost: list[Any], arrived: list[float]) -> Any:
    """The frames that this node overlapped, and whether carrier sense should have stopped that.

    Frames are numbered through `lost`, then `arrived`. None if most of them arrived.
    """
    network, places, unsensed = radio.network, [], 0
    together = network.turnaround + _SENSING_FRAMES * network.frame_time
    for log in logs:
        for place, (start, burst_start) in enumerate(lost):
            if (own_start := log.overlapping(start, network.frame_time)) is not None:
                places.append(place)
                unsensed += abs(own_start - burst_start) > together
    most = 2 * len(places)
    for place, start in enumerate(arrived, len(lost)):
        for log in logs:
            if log.overlapping(start, network.frame_time) is not None:
                places.append(place)
        if len(places) >= most:
            return None
    return [places, unsensed >= 2] if places else None


class Inquirer:
    """One link's inquiries. Those that find nobody come ever more seldom.

    `found` is given the hidden nodes that harm the link, and says whether any is new. If next to
    nothing gets through, there is nothing to compare the losses with. The link then experiments:
    it asks a random choice of the suspects to be quiet for each of a few dozen frames, unless each
    `is_known` to harm it already.
    """

    def __init__(
        self,
        radio: Radio,
        link: Link,
        found: Callable[[list[str]], bool],
        is_known: Callable[[str], bool],
    ) -> None:
        self._radio = radio
        self._link = link
        self._found = found
        self._is_known = is_known
        self._suspects: list[str] = []
        self._experiments_left = _MOST_EXPERIMENTS
        self._rounds_left = 0
        self._experiment_ends = 0.0
        """Packets wait meanwhile, and on a crowded channel the rounds would take very long."""
        self._tested: Frame | None = None
        """The frame whose outcome the experiment awaits."""
        self._outcomes: deque[Outcome] = deque(maxlen=_FRAMES_ASKED)
        self._answers: dict[str, Any] = {}
        self._wait = 0.0
        self._next_at = radio.now() + 2 * link.index * radio.network.frame_time

    def record(self, frame: Frame, burst_start: float, lost: bool) -> None:
        if self._suspects and frame is not self._tested:
            return
        self._outcomes.append(Outcome(frame.start, burst_start, lost))
        if not lost:
            self._experiments_left = _MOST_EXPERIMENTS
        elif self._radio.now() >= self._next_at and self._loses_too_many():
            self._begin(may_experiment=self._experiments_left > 0)

    def hear(self, node: str, reply: Any) -> None:
        self._answers[node] = reply

    def experiment(self) -> list[Frame]:
        """Dummies to send at once, if any. All but the last only hold the channel, while the
        request for quiet arrives and the frames that were under way end."""
        if not self._suspects:
            return []
        radio, network = self._radio, self._radio.network
        if not self._rounds_left or radio.now() > self._experiment_ends:
            self._suspects = []
            self._begin(may_experiment=False)
            return []
        self._rounds_left -= 1
        count = 2 + math.ceil((network.control_delay + network.turnaround) / network.frame_time)
        until = radio.now() + network.turnaround + count * network.frame_time
        quiet = [node for node in self._suspects if radio.random.random() < _QUIET_CHANCE]
        tell(radio, QUIET, [self._link.name, until], quiet)
        frames = [Frame(self._link) for _ in range(count)]
        self._tested = frames[-1]
        return frames

    def _loses_too_many(self) -> bool:
        network, outcomes = self._radio.network, self._outcomes
        while (
            outcomes and outcomes[0].start < self._radio.now() - _OLDEST_FRAMES * network.frame_time
        ):
            outcomes.popleft()
        by_chance = len(outcomes) * network.control_loss
        tolerated = by_chance + 2 * math.sqrt(by_chance) + len(outcomes) * _TOLERATED_LOSS
        return sum(outcome.lost for outcome in outcomes) >= max(tolerated, _LEAST_LOSSES)

    def _begin(self, may_experiment: bool) -> None:
        """Waits until the others know the fate of their own frames, and so have logged them."""
        network, self._next_at = self._radio.network, math.inf
        ask = partial(self._ask, list(self._outcomes), may_experiment)
        self._radio.after(2 * network.frame_time + network.turnaround, ask)

    def _ask(self, outcomes: list[Outcome], may_experiment: bool) -> None:
        radio, network = self._radio, self._radio.network
        lost = [[each.start, each.burst_start] for each in outcomes if each.lost]
        arrived = [each.start for each in outcomes if not each.lost]
        self._answers.clear()
        radio.publish(INQUIRY, [self._link.name, lost, arrived])
        round_trip = 2 * (network.control_delay + network.turnaround + network.frame_time)
        radio.after(round_trip, partial(self._conclude, len(outcomes), len(lost), may_experiment))

    def _conclude(self, frames: int, lost: int, may_experiment: bool) -> None:
        radio, links = self._radio, len(self._radio.network.links)
        overlaps = {node: mask_of(places) for node, (places, _) in self._answers.items()}
        named = culprits((1 << frames) - 1, (1 << lost) - 1, overlaps, links)
        hidden = [node for node, (_, unsensed) in self._answers.items() if unsensed]
        named = [node for node in named if node in hidden]
        if named and self._found(named):
            self._outcomes.clear()
            self._wait = 0.0
        elif (
            may_experiment
            and not all(map(self._is_known, hidden))
            and lost >= _STARVED_LOSS * frames
        ):
            self._outcomes.clear()
            self._suspects, self._rounds_left = hidden, _EXPERIMENT_ROUNDS
            self._experiment_ends = radio.now() + _OLDEST_FRAMES * radio.network.frame_time
            self._experiments_left -= 1
            return
        # Every node hears every inquiry, so a larger network asks less often.
        least = max(_FIRST_WAIT_FRAMES, 2 * links)
        self._wait = max(least, min(3 * self._wait, max(_LAST_WAIT_FRAMES, 16 * least)))
        self._next_at = radio.now() + self._wait * radio.network.frame_time
