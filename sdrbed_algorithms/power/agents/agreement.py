"""Passes a token from sender to sender over a side channel that may delay or lose it.

Every move is broadcast, and repeated until a later one is heard. The newest agreement displaces any
other, so one that stalls at a dead node is simply begun again. Every move also carries the last
schedule agreed, which stays in force meanwhile.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from sdrbed import Radio, Topic
from sdrbed_algorithms.power.agents.plans import SILENT
from sdrbed_algorithms.power.agents.ring import Choice, Player


class Move(NamedTuple):
    opened: int
    """The slot in which the agreement began."""
    opener: int
    turn: int
    """The turn that is due."""
    members: list[int]
    """Senders, by position. Empty once they have agreed."""
    steady: bool
    token: Any
    agreed: int
    """When the agreement that led to `schedule` was opened."""
    schedule: dict[int, Choice]
    """By sender."""


class Agreement:
    def __init__(
        self, radio: Radio, me: int, heartbeat_s: float, join: Callable[[Move], Player]
    ) -> None:
        self._radio = radio
        self._me = me
        self._join = join
        self.move = Move(-1, 0, 0, [], True, None, -1, {})
        """The latest that this node knows of."""
        self.moved_at = radio.now()
        self.schedule: dict[int, Choice] = {}
        self.agreed = -1
        """When the agreement that led to `schedule` was opened."""
        self._player: tuple[int, int, Player] | None = None
        self._heartbeat_s = heartbeat_s
        self._moves = Topic(radio, "t", Move, heartbeat_s, on_change=self.hear)

    def open(self, slot: int, members: list[int], steady: bool) -> None:
        agreed, schedule = (self.agreed, self.schedule) if members else (slot, {})
        self._advance(Move(slot, self._me, 0, members, steady, None, agreed, schedule), mine=True)

    def hear(self, sender: str, move: Move) -> None:
        if move[:3] > self.move[:3]:
            self._moves.withdraw()
            self._advance(move, mine=False)

    def _advance(self, move: Move, mine: bool) -> None:
        while move.members and move.members[move.turn % len(move.members)] == self._me:
            if self._player is None or self._player[:2] != move[:2]:
                if move.turn >= len(move.members):
                    break  # this node has restarted since its first turn
                self._player = move.opened, move.opener, self._join(move)
            move, mine = self._played(move, self._player[2]), True
        self.move, self.moved_at = move, self._radio.now()
        if move.agreed > self.agreed:
            self.agreed = move.agreed
            self.schedule = {sender: Choice(*each) for sender, each in move.schedule.items()}
        control = self._radio.control
        if mine and move.members and not (control.delay or control.loss):
            # Dozens of these in a slot need no repeats, and a Topic would double a run's time.
            self._radio.publish("turn", move)
        elif mine:
            round_trip = self._radio.network.frame_time + 2 * control.delay
            self._moves.period = round_trip if move.members else self._heartbeat_s
            self._moves.publish(move)

    def _played(self, move: Move, player: Player) -> Move:
        opened, opener, turn, members, steady, token, agreed, schedule = move
        token, choices = player.play(token, turn)
        if choices is not None:
            pairs: list[tuple[int, Choice]] = list(zip(members, choices, strict=True))
            schedule = {sender: choice for sender, choice in pairs if choice.link != SILENT}
            members, token, agreed = [], None, opened
        return Move(opened, opener, turn + 1, members, steady, token, agreed, schedule)
