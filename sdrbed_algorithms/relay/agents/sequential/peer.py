"""What sources, destinations and relays share: who is there, and how far the search has come."""

import math
from dataclasses import dataclass

from sdrbed_algorithms.relay.agents.protocol import Node
from sdrbed_algorithms.relay.agents.sequential.messages import Announcement, Mail, Search, Stamp
from sdrbed_algorithms.relay.agents.sequential.search_stage import SearchStage

_RETRY_SLOTS = 2


@dataclass(frozen=True)
class Progress:
    search_stage: SearchStage | None
    search: Search | None
    waiting: list[int]
    """The links that have yet to take their turn in this sweep, in order."""
    stamp: Stamp

    @classmethod
    def of(cls, announcements: dict[int, Announcement]) -> "Progress":
        numbers = {
            i: -1 if a.search_stage is None else a.search_stage.number
            for i, a in announcements.items()
        }
        newest = max(numbers.values(), default=-1)
        if newest < 0:
            return cls(None, None, [], (-1, 0))
        waiting = sorted(link for link, number in numbers.items() if number < newest)
        opener = announcements[min(link for link, number in numbers.items() if number == newest)]
        return cls(
            opener.search_stage, opener.search, waiting, (newest, len(numbers) - len(waiting))
        )

    @property
    def settled(self) -> bool:
        return (
            self.search_stage is not None
            and self.search_stage.stage == "settled"
            and not self.waiting
        )


class Peer:
    def __init__(self, node: Node, mail: Mail, number: int) -> None:
        self.node, self.radio, self.roster = node, node.radio, node.roster
        self.mail = mail
        self.number = number
        self.born = self.last_change = node.radio.now()
        self.progress = Progress.of({})
        self._quiet_slots = 0

    def follow(self, announcements: dict[int, Announcement]) -> None:
        progress = Progress.of(announcements)
        if progress.stamp != self.progress.stamp:
            self._quiet_slots = 0
        self.progress = progress

    def stalled(self) -> bool:
        """Call once a slot. A search that stands still is probably waiting for a lost message."""
        self._quiet_slots += 1
        in_transit = math.ceil(3 * self.radio.control.delay / self.radio.network.frame_time)
        overdue = self._quiet_slots - _RETRY_SLOTS - in_transit
        return overdue > 0 and overdue % _RETRY_SLOTS != 0 and not self.progress.settled
