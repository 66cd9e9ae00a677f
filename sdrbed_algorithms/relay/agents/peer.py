"""What sources, destinations and relays share: who is there, and how far the search has come."""

import math
from dataclasses import dataclass

from sdrbed import Agent, Radio
from sdrbed_algorithms.relay.agents.messages import Announcement, Mailbox, Search, Stamp
from sdrbed_algorithms.relay.agents.search_stage import SearchStage
from sdrbed_algorithms.relay.settings import RelaySettings

HEARTBEAT_SLOTS = 16
_MISSED_HEARTBEATS = 4
_FALSE_DEATH = 1e-7
"""The accepted chance that all of a living node's heartbeats in one timeout are lost."""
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


class Peer(Agent[RelaySettings]):
    def __init__(self, radio: Radio, settings: RelaySettings) -> None:
        super().__init__(radio, settings)
        network = radio.network
        self.links = list(network.links.values())
        self.sources = [link.sender for link in self.links]
        ends = [*self.sources, *(link.receiver for link in self.links)]
        self.relays = settings.relay_names(network.nodes, ends)
        beats: float = _MISSED_HEARTBEATS
        if network.control_loss:
            beats = max(beats, math.log(_FALSE_DEATH) / math.log(network.control_loss))
        self.timeout = (beats + 0.5) * HEARTBEAT_SLOTS * network.frame_time + network.control_delay
        self.mail = Mailbox(radio, self.timeout)
        self.born = self.upset = radio.now()
        self.progress = Progress.of({})
        self._link_of = {source: index for index, source in enumerate(self.sources)}
        self._quiet_slots = 0
        self._retry_slots = _RETRY_SLOTS + math.ceil(3 * network.control_delay / network.frame_time)

    def announcements(self) -> dict[int, Announcement]:
        """By link index."""
        return {self._link_of[name]: each for name, each in self.mail.read(Announcement).items()}

    def follow(self, announcements: dict[int, Announcement]) -> None:
        progress = Progress.of(announcements)
        if progress.stamp != self.progress.stamp:
            self._quiet_slots = 0
        self.progress = progress

    def repeat_if_stalled(self) -> None:
        """Call once a slot. A search that stands still is probably waiting for a lost message."""
        self._quiet_slots += 1
        overdue = self._quiet_slots - self._retry_slots
        if overdue > 0 and overdue % _RETRY_SLOTS and not self.progress.settled:
            self.mail.repeat()
