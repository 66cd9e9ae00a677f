"""One node's part in finding hidden terminals: it asks, answers, and passes on what it is told."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sdrbed import Frame, Link, Radio
from sdrbed_algorithms.csma.agents.access import Access
from sdrbed_algorithms.csma.agents.access.announced import AnnouncedAccess
from sdrbed_algorithms.csma.agents.access.plain import PlainAccess
from sdrbed_algorithms.csma.agents.hidden.evidence import AirLog
from sdrbed_algorithms.csma.agents.hidden.inquiry import ANSWER, INQUIRY, QUIET, Inquirer, answer
from sdrbed_algorithms.csma.agents.hidden.rivals import BURST, HARMERS, REPEAT_FRAMES

LOSSES, FOUND = "losses", "found"
TOPICS = frozenset((LOSSES, FOUND, INQUIRY, ANSWER, HARMERS, BURST, QUIET))


class ConflictLearner:
    """Made at the first loss anywhere in the network, so that a run without losses pays nothing.

    `begin_announcing` switches the node's links to announced access. All nodes do so when the
    first hidden terminal is found, since links share the channel fairly only on equal terms.
    """

    def __init__(
        self,
        radio: Radio,
        accesses: Mapping[str, Access],
        begin_announcing: Callable[[], dict[str, AnnouncedAccess]],
    ) -> None:
        self._radio = radio
        self._begin_announcing = begin_announcing
        self._period = REPEAT_FRAMES * radio.network.frame_time
        self._found_at = -math.inf
        """When the network was last told that it has hidden terminals."""
        self._accesses: dict[str, AnnouncedAccess] = {}
        self._logs = {link.name: AirLog(radio.network.frame_time) for link in radio.node.outgoing}
        self._inquirers = {
            link.name: Inquirer(
                radio, link, partial(self._add_harmers, link), partial(self._is_harmer, link)
            )
            for link in radio.node.outgoing
        }
        self._contenders = {
            n: each for n, each in accesses.items() if isinstance(each, PlainAccess)
        }
        for name, access in self._contenders.items():
            access.experiment = self._inquirers[name].experiment

    def record(self, frame: Frame, acknowledged: bool) -> bool:
        """Returns whether a known rival overlapped the frame, which explains a loss."""
        name = frame.link.name
        burst_start = self._logs[name].add(frame)
        if self._accesses and self._accesses[name].rivals.judge(frame, acknowledged):
            return True
        self._inquirers[name].record(frame, burst_start, not acknowledged)
        return False

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        radio = self._radio
        if topic == FOUND:
            self._found_at = radio.now()
            self._announcing()
        if topic in (LOSSES, FOUND):
            return
        link, details = radio.network.links[value[0]], value[1:]
        beside = [own.name for own in radio.node.outgoing if own.channel == link.channel]
        if topic == INQUIRY:
            if reply := answer(radio, [self._logs[name] for name in beside], *details):
                radio.publish(ANSWER, [link.name, reply], [sender])
        elif topic == ANSWER:
            self._inquirers[link.name].hear(sender, *details)
        elif topic == QUIET:
            for name in beside:
                self._contenders[name].keep_quiet(*details)
        else:
            for access in map(self._announcing().__getitem__, beside):
                if topic == BURST:
                    access.hear(link, *details)
                else:
                    access.set_victim(link, radio.node.name in details[0])

    def _add_harmers(self, link: Link, nodes: list[str]) -> bool:
        new = self._announcing()[link.name].rivals.add_harmers(nodes)
        self._spread_the_news()
        return new

    def _is_harmer(self, link: Link, node: str) -> bool:
        return bool(self._accesses) and self._accesses[link.name].rivals.is_harmer(node)

    def _announcing(self) -> dict[str, AnnouncedAccess]:
        if not self._accesses:
            self._accesses = self._begin_announcing()
            self._contenders.update(self._accesses)
            self._radio.after(self._period, self._repeat)
        return self._accesses

    def _repeat(self) -> None:
        self._radio.after(self._period, self._repeat)
        for access in self._accesses.values():
            access.rivals.repeat()
            if access.rivals.nodes:
                self._spread_the_news()

    def _spread_the_news(self) -> None:
        """One node's word, now and then, is enough for those that missed it or have just joined."""
        if self._radio.now() > self._found_at + 1.5 * self._period:
            self._found_at = self._radio.now()
            self._radio.publish(FOUND, None)
