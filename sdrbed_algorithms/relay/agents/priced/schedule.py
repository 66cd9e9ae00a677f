"""The rounds of a search. All nodes count them from the clock, so nobody waits for another."""

from functools import lru_cache
from typing import Literal, NamedTuple

from sdrbed import random_stream
from sdrbed_algorithms.relay.agents.responses import PRICE_EXPONENT

Action = Literal["start", "price", "score", "wait", "perturb", "recall", "refine", "settled"]

SMALL = 12
"""Up to this many links tell each other their capacities, and so can keep their best trial."""
REFINED_EXPONENT = 30.0
START_ROUNDS = 4
"""Rounds in which sources and receivers find each other."""
_ALONE, _FIRST, _TRIAL, _REFINE = 30, 12, 6, 10
_SEARCHING_SHARE, _SEARCHES_SAVED = 0.05, 3


class Step(NamedTuple):
    action: Action
    trial: int = 0
    exponent: float = PRICE_EXPONENT

    @property
    def on_air(self) -> bool:
        """Restarts are played out in messages alone, while frames keep to the first result."""
        return not self.trial or self.action == "recall"


@lru_cache(maxsize=8)
def schedule(links: int, restarts: int) -> tuple[Step, ...]:
    """Without `restarts` it is for slow rounds, and so begins to move as soon as it can."""
    steps = [Step("start")] * (START_ROUNDS if restarts else 2)
    if links > SMALL or not restarts:
        steps += [Step("price")] * _ALONE
    else:
        steps += [Step("price")] * _FIRST + [Step("score")]
        for trial in range(1, restarts + 1):
            steps += [
                Step("perturb", trial),
                *[Step("price", trial)] * _TRIAL,
                Step("score", trial),
            ]
        # An extra round, so that a lost score does not leave the links with different bests.
        steps += [Step("wait", restarts), Step("recall", restarts + 1, REFINED_EXPONENT)]
    return (*steps, *[Step("refine", 0, REFINED_EXPONENT)] * _REFINE)


SETTLED = Step("settled", 0, REFINED_EXPONENT)
FOLLOWING = Step("refine", 0, REFINED_EXPONENT)
FOLLOWING_ROUNDS = 20
"""What a change gets in place of a search, once the `Allowance` is spent."""


class Allowance:
    """Limits the time spent in searches of `length` rounds.

    Trials cost messages, and where nodes move or fades are slow each search would be cut short
    by the next. Links do better then by answering prices from where they are.
    """

    def __init__(self, length: int, round_: int) -> None:
        self._length, self._round = length, round_
        self._saved = self._most = float(_SEARCHES_SAVED * length)

    def update(self, round_: int, began: int) -> None:
        """`began` is the first round of the latest search that is known of."""
        searched = max(min(round_, began + self._length) - max(self._round, began), 0)
        earned = _SEARCHING_SHARE * (round_ - self._round)
        self._saved = min(self._saved + earned - searched, self._most)
        self._round = round_

    def is_left(self) -> bool:
        return self._saved > 0


def may_move(seed: int, link: int, links: int, round_: int) -> bool:
    """Half of the links move in a round, and the others in the next. The halves keep changing."""
    return (link in _first_half(seed, links, round_ // 2)) == (round_ % 2 == 0)


@lru_cache(maxsize=256)
def _first_half(seed: int, links: int, pair: int) -> frozenset[int]:
    return frozenset(random_stream(seed, "relay halves", pair).sample(range(links), links // 2))
