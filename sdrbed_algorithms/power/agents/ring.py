"""What a sender knows when it takes its turn, and what the turns end in.

Senders form a ring and pass a token round it. Each writes down its own link and power, and marks
down the others' goodputs by the harm that it does them. None needs the gains between two others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol


class Choice(NamedTuple):
    link: int
    rate: float
    power_w: float
    goodput: float
    """Weighted, and as expected."""


@dataclass(slots=True)
class Candidate:
    """One link and rate that a sender could use."""

    link: int
    rate: float
    value: float
    """Of a packet that gets through."""
    noise_w: float
    """The power at which the mean SNR just meets the rate."""
    couplings: list[float]
    """By position: the power that it takes to match one watt from that sender, likewise."""

    def merit(self, power_w: float) -> float:
        """The weighted goodput without interference."""
        return self.value * math.exp(-self.noise_w / power_w)


@dataclass(slots=True)
class LocalView:
    position: int
    ring_size: int
    candidates: list[Candidate]
    reach: list[float]
    """By link: this sender's gain to its receiver, over its own gain. Ends in a 0 for `SILENT`."""
    min_power_w: float
    max_power_w: float
    may_rest: bool


class Player(Protocol):
    def play(self, token: Any, turn: int) -> tuple[Any, list[Choice] | None]:
        """The token after this turn and, if that was the last, each sender's choice.

        The first turn gets None. A token is plain data, and the one given is left unchanged.
        """


def play_out(players: Sequence[Player]) -> tuple[list[Choice], int]:
    """The choices and the number of turns, with no radio in between. For theory."""
    token, turn = None, 0
    while True:
        token, choices = players[turn % len(players)].play(token, turn)
        turn += 1
        if choices is not None:
            return choices, turn
