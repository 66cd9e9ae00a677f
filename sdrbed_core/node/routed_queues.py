"""Which links a routed flow's queue waits for."""

from collections import Counter
from collections.abc import Iterable, Sequence

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Link


class RoutedQueues:
    """Those that its latest frames took, in proportion. Before any, all of its node's alike."""

    def __init__(self, flows: Iterable[str]) -> None:
        self._sent = {flow: Counter[str]() for flow in flows}
        self._latest: dict[str, Counter[str]] = {}

    def count(self, frame: Frame) -> None:
        for packet in frame.packets:
            if packet.flow in self._sent:
                self._sent[packet.flow][frame.link.name] += 1

    def shares(self, flow: str, outgoing: Sequence[Link]) -> dict[str, float]:
        """Call once for each interval."""
        if self._sent[flow]:
            self._latest[flow], self._sent[flow] = self._sent[flow], Counter()
        counts = self._latest.get(flow) or Counter(link.name for link in outgoing)
        total = counts.total()
        return {link: count / total for link, count in counts.items()}
