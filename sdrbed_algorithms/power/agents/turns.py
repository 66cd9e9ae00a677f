"""What a sender knows when it takes its turn, and what the turns end in.

Senders sit in a ring and pass a board round it. Each writes down its own link and power, and marks
down the others' goodputs by the harm that it does them. None needs the gains between two others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

SILENT = -1
"""In place of a link's index."""
PHASES = 16
"""Under parallel updates, the slots after which a sender's plan repeats."""


class Choice(NamedTuple):
    link: int
    rate: float
    power_w: float
    goodput: float
    """Weighted, and as expected."""


@dataclass(slots=True)
class Prospect:
    """One link and rate that a sender could use."""

    link: int
    rate: float
    value: float
    """Of a packet that gets through."""
    noise_w: float
    """The power at which the mean SNR just meets the rate."""
    couplings: list[float]
    """By seat: the power that it takes to match one watt from that sender, likewise."""

    def merit(self, power_w: float) -> float:
        """The weighted goodput without interference."""
        return self.value * math.exp(-self.noise_w / power_w)


@dataclass(slots=True)
class Outlook:
    seat: int
    seats: int
    prospects: list[Prospect]
    reach: list[float]
    """By link: this sender's gain to its receiver, over its own gain. Ends in a 0 for `SILENT`."""
    min_power_w: float
    max_power_w: float
    may_rest: bool


class Player(Protocol):
    def play(self, board: Any, turn: int) -> tuple[Any, list[Choice] | None]:
        """The board after this turn and, if that was the last, each seat's choice.

        The first turn gets None. A board is plain data, and the one given is left unchanged.
        """


def play_out(players: Sequence[Player]) -> tuple[list[Choice], int]:
    """The choices and the number of turns, with no radio in between. For theory."""
    board, turn = None, 0
    while True:
        board, choices = players[turn % len(players)].play(board, turn)
        turn += 1
        if choices is not None:
            return choices, turn
