"""One node's part in finding hidden terminals: it asks, answers, and passes on what it is told."""

from collections.abc import Callable
from typing import Protocol

from sdrbed import Frame, Link, Radio, Topic
from sdrbed_algorithms.csma.agents.hidden.evidence import AirLog
from sdrbed_algorithms.csma.agents.hidden.inquiry import Inquirer, InquiryTopics, answer
from sdrbed_algorithms.csma.agents.hidden.messages import (
    TICKS,
    Answer,
    Claim,
    Harm,
    Inquiry,
    Quiet,
)
from sdrbed_algorithms.csma.agents.hidden.neighbours import HiddenNeighbours

REPEAT_FRAMES = 800
"""How often a node tells its harmers that they are."""


class Contender(Protocol):
    """A link's access, as the learner sees it."""

    link: Link

    def keep_quiet(self, until: float) -> None: ...

    def on_claim(self) -> None:
        """A hidden neighbour has announced a burst, or its early end."""


class ConflictLearner:
    """It logs nothing until a frame is lost somewhere, so that a run without losses pays nothing.

    `on_found` is called whenever this node learns that it is party to a hidden conflict.
    """

    def __init__(self, radio: Radio, on_found: Callable[[], None] = lambda: None) -> None:
        self._radio = radio
        self._on_found = on_found
        self.active = False
        self._logs: dict[int, AirLog] = {}
        """By channel."""
        self._contenders: dict[int, Contender] = {}
        self._neighbours: dict[int, HiddenNeighbours] = {}
        self._inquirers: dict[int, Inquirer] = {}
        self._claims = Topic(radio, "b", Claim, None, on_change=self._on_claim)
        self._topics = InquiryTopics(
            Topic(radio, "i", Inquiry, None, on_change=self._on_inquiry),
            Topic(radio, "a", Answer, None, on_change=self._on_answer),
            Topic(radio, "s", Quiet, None, on_change=self._on_quiet),
        )
        period = REPEAT_FRAMES * radio.network.frame_time
        self._harms = Topic(
            radio, "h", list[Harm], period, on_change=self._on_harms, on_expiry=self._on_expiry
        )

    def attach(self, contender: Contender) -> tuple[HiddenNeighbours, Inquirer]:
        """Another access for the same link takes over what has been learnt."""
        link = contender.link
        self._contenders[link.index] = contender
        if link.index not in self._neighbours:
            self._logs.setdefault(link.channel, AirLog(self._radio.network.frame_time))
            hidden = HiddenNeighbours(self._radio, link, self._claims, self._tell_harmers)
            for sender, harms in self._harms.values.items():
                hidden.set_victims(sender, harms)
            self._neighbours[link.index] = hidden
            self._inquirers[link.index] = Inquirer(self._radio, link, self._topics, hidden)
        return self._neighbours[link.index], self._inquirers[link.index]

    def record(self, frame: Frame, acknowledged: bool) -> bool:
        """Returns whether an announced burst overlapped the frame, which explains a loss."""
        link = frame.link
        if not self.active:
            if acknowledged:
                return False
            self.active = True
            self._topics.inquiries.publish(Inquiry(link.index, link.channel, [], b""))
        self._logs[link.channel].add(frame)
        if self._neighbours[link.index].judge(frame, acknowledged):
            return True
        self._inquirers[link.index].record(frame, not acknowledged)
        return False

    def _tell_harmers(self) -> None:
        harms = [each.harm() for each in self._neighbours.values() if each.harmers]
        nodes = self._radio.network.nodes
        if not self._harms.publish(harms, {nodes[n] for harm in harms for n in harm.harmers}):
            self._harms.repeat()  # one that is named again may have restarted
        self._on_found()

    def _on_harms(self, sender: str, harms: list[Harm]) -> None:
        self.active = True
        self._on_found()
        for hidden in self._neighbours.values():
            hidden.set_victims(sender, harms)

    def _on_expiry(self, sender: str) -> None:
        self._on_harms(sender, [])

    def _on_claim(self, sender: str, claim: Claim) -> None:
        for index, hidden in self._neighbours.items():
            if hidden.hear(sender, claim):
                self._contenders[index].on_claim()

    def _on_inquiry(self, sender: str, inquiry: Inquiry) -> None:
        self.active, log = True, self._logs.get(inquiry.channel)
        sent = self._radio.now() - self._topics.inquiries.age(sender)
        if log is not None and (reply := answer(self._radio, log, inquiry, sent)):
            self._topics.answers.publish(reply, [sender], copied=False)

    def _on_answer(self, sender: str, reply: Answer) -> None:
        if reply.link in self._inquirers:
            self._inquirers[reply.link].hear(sender, reply)

    def _on_quiet(self, sender: str, quiet: Quiet) -> None:
        sent = self._radio.now() - self._topics.quiet.age(sender)
        until = sent + quiet.length * self._radio.network.frame_time / TICKS
        for contender in self._contenders.values():
            if contender.link.channel == quiet.channel:
                contender.keep_quiet(until)
