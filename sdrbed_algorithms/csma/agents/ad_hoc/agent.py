"""One node's queues, served over whichever links they need."""

from sdrbed import Agent, ControlFrame, FlowQueue, Frame, Link, Radio, State
from sdrbed_algorithms.csma.agents.ad_hoc.router import HelloRouter
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.agents.medium_access import MediumAccess
from sdrbed_algorithms.csma.settings import CsmaSettings, Tuning


class _LinkSource:
    """A link's flows, and by turns with them its share of an Ethernet device's frames."""

    def __init__(self, backlog: Backlog, device: FlowQueue | None) -> None:
        self.backlog, self._device, self._device_first = backlog, device, False

    def waiting(self) -> float:
        return self.backlog.waiting() + self._from_device()

    def next_frame(self) -> Frame | None:
        self._device_first = not self._device_first
        backlog = self.backlog
        backlog.routed = backlog.routed[1:] + backlog.routed[:1]
        backlog.routed_first = not backlog.routed_first
        wanted = self._from_device() and (self._device_first or not backlog.waiting())
        return backlog.next_frame(self._device if wanted else None)

    def _from_device(self) -> int:
        return self._device.links().get(self.backlog.link, 0) if self._device else 0


class AdHocAgent(Agent[CsmaSettings]):
    def __init__(self, radio: Radio, settings: CsmaSettings) -> None:
        super().__init__(radio, settings)
        self._tuning = tuning = Tuning.of(settings, radio.network)
        self._access = MediumAccess(
            radio, tuning.learns, settings.longest_burst, tuning.collision_backoff
        )
        self._sources: dict[Link, _LinkSource] = {}
        self._used: dict[Link, None] = {}
        self._device = next((q for q in radio.queues.values() if q.flow.is_ethernet), None)
        self._routed: dict[FlowQueue, Link | None] = {}
        """The queues that have had packets, and where each sends them."""
        self._router: HelloRouter | None = None
        if any(flow.is_routed for flow in radio.network.flows.values()):
            self._router = HelloRouter(radio, self._reroute)

    def on_arrival(self, queue: FlowQueue) -> None:
        if queue.link is None and queue not in self._routed:
            self._routed[queue] = None
            self._reroute()
        for link in queue.links() or filter(None, [self._routed.get(queue, queue.link)]):
            self._source(link)
            self._access.wake(link)

    def on_control(self, frame: ControlFrame) -> None:
        if self._router is not None:
            self._router.hear(frame)

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        if self._router is not None:
            self._router.record(frame.link.receiver, acknowledged)
        self._used[frame.link] = None
        self._access.on_outcome(frame, acknowledged)
        if not acknowledged:  # the packet may have to take another link now
            for packet in frame.packets:
                self.on_arrival(self.radio.queues[packet.flow])

    def link_states(self) -> dict[str, State]:
        return {link.name: self._access.state(link) for link in self._used}

    def node_state(self) -> State:
        return {"neighbours": len(self._router.neighbours)} if self._router else {}

    def _source(self, link: Link) -> _LinkSource:
        if link not in self._sources:
            self._sources[link] = _LinkSource(Backlog(self.radio, link, self._tuning), self._device)
            self._access.add(link, self._sources[link])
        return self._sources[link]

    def _reroute(self) -> None:
        assert self._router is not None
        radio = self.radio
        for queue, old in self._routed.items():
            hop = self._router.next_hop(queue.flow.destination)
            link = None if hop is None else radio.network.link(radio.node.name, hop)
            if link != old:
                self._routed[queue] = link
                if old is not None:
                    self._sources[old].backlog.routed.remove(queue)
                if link is not None:
                    self._source(link).backlog.routed.append(queue)
                    self._access.wake(link)
