"""Passes a board from sender to sender over a side channel that may delay or lose it.

Every move is broadcast, and repeated until a later one is heard. The newest agreement displaces any
other, so one that stalls at a dead node is simply begun again. Every move also carries the last
schedule agreed, which stays in force meanwhile.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from sdrbed import Radio
from sdrbed_algorithms.power.agents.repeating import HEARTBEAT
from sdrbed_algorithms.power.agents.turns import SILENT, Choice, Player

TOPIC = "turn"
_REPEATS_OF_A_RESULT = 3


class Move(NamedTuple):
    opened: int
    """The slot in which the agreement began."""
    opener: int
    turn: int
    """The turn that is due."""
    members: list[int]
    """Senders, by seat. Empty once they have agreed."""
    steady: bool
    board: Any
    agreed: int
    """When the agreement that led to `schedule` was opened."""
    schedule: dict[int, Any]
    """By sender, the fields of its `Choice`."""


class Agreement:
    def __init__(self, radio: Radio, me: int, join: Callable[[Move], Player]) -> None:
        self._radio = radio
        self._me = me
        self._join = join
        self.move = Move(-1, 0, 0, [], True, None, -1, {})
        """The latest that this node knows of."""
        self.moved_at = radio.now()
        self.schedule: dict[int, Any] = {}
        self.agreed = -1
        """When the agreement that led to `schedule` was opened."""
        self._player: tuple[int, int, Player] | None = None
        self._sent_at: float | None = None
        self._repeats = 0

    def open(self, slot: int, members: list[int], steady: bool) -> None:
        agreed, schedule = (self.agreed, self.schedule) if members else (slot, {})
        self._advance(Move(slot, self._me, 0, members, steady, None, agreed, schedule), mine=True)

    def hear(self, value: Any) -> None:
        move = Move(*value)
        if move[:3] > self.move[:3]:
            self._advance(move, mine=False)

    def repeat(self) -> None:
        """Call once a slot."""
        network = self._radio.network
        if self._sent_at is None:
            return
        wait = network.frame_time / 2 + 2 * network.control_delay
        if not self.move.members and self._repeats <= 0:
            wait = HEARTBEAT * network.frame_time
        if self._radio.now() - self._sent_at > wait:
            self._repeats -= 1
            self._send()

    def _advance(self, move: Move, mine: bool) -> None:
        while move.members and move.members[move.turn % len(move.members)] == self._me:
            if self._player is None or self._player[:2] != move[:2]:
                if move.turn >= len(move.members):
                    break  # this node has restarted since its first turn
                self._player = move.opened, move.opener, self._join(move)
            move, mine = self._played(move, self._player[2]), True
        self.move, self.moved_at, self._sent_at = move, self._radio.now(), None
        if move.agreed >= self.agreed:
            self.agreed, self.schedule = move.agreed, move.schedule
        if mine:
            self._repeats = _REPEATS_OF_A_RESULT
            self._send()

    def _played(self, move: Move, player: Player) -> Move:
        opened, opener, turn, members, steady, board, agreed, schedule = move
        board, choices = player.play(board, turn)
        if choices is not None:
            pairs: list[tuple[int, Choice]] = list(zip(members, choices, strict=True))
            schedule = {sender: choice for sender, choice in pairs if choice.link != SILENT}
            members, board, agreed = [], None, opened
        return Move(opened, opener, turn + 1, members, steady, board, agreed, schedule)

    def _send(self) -> None:
        self._sent_at = self._radio.now()
        self._radio.publish(TOPIC, self.move)
