"""What a node counts between samples: its links' frames, its flows' packets, and its energy."""

from collections.abc import Iterable

from sdrbed_core.metrics.samples import FlowSample, Ledger, LinkSample, Sample
from sdrbed_core.node.airtime_meter import AirtimeMeter
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.link_meter import LinkMeter
from sdrbed_core.node.network import EVERY_NODE, Link, NodeSetup
from sdrbed_core.node.queues import FlowQueue
from sdrbed_core.node.routed_queues import RoutedQueues
from sdrbed_core.node.sinks import FlowSink


class NodeMeter:
    __slots__ = (
        "_control_airtime", "_links", "_network", "_node", "_queues", "_radiated_j", "_routed",
        "_sampled_until", "_sinks",
    )  # fmt: skip

    def __init__(self, node: NodeSetup, queues: dict[str, FlowQueue], now: float) -> None:
        self._node, self._network, self._queues = node, node.network, queues
        self._links = {
            link.name: LinkMeter(link.sender == node.name)
            for link in (*node.outgoing, *node.incoming)
        }
        self._sinks: dict[str, FlowSink] = {}
        routed = [name for name, queue in queues.items() if queue.link is None]
        self._routed = RoutedQueues(routed) if routed else None
        self._control_airtime = AirtimeMeter()
        self._radiated_j = 0.0
        self._sampled_until = now

    def link(self, link: Link) -> LinkMeter | None:
        """None for broadcasts and others' links. Under `links: any`, the first use adds one."""
        meter = self._links.get(link.name)
        if meter is not None:
            return meter
        if link.receiver == EVERY_NODE or self._node.name not in (link.sender, link.receiver):
            return None
        self._network.link(link.sender, link.receiver)
        meter = self._links[link.name] = LinkMeter(link.sender == self._node.name)
        return meter

    def sink(self, flow: str) -> FlowSink:
        sink = self._sinks.get(flow)
        if sink is None:
            sink = self._sinks[flow] = FlowSink(self._network.flows[flow], self._network)
        return sink

    def count_data(self, meter: LinkMeter, frame: Frame, power_w: float, now: float) -> None:
        self._radiated_j += power_w * (frame.end - frame.start)
        meter.count_sent(frame, now)
        if self._routed is not None:
            self._routed.count(frame)

    def count_control(
        self, meter: LinkMeter | None, frame: Frame, power_w: float, now: float
    ) -> None:
        """Broadcasts count as control."""
        self._radiated_j += power_w * (frame.end - frame.start)
        self._control_airtime.add(frame.start, frame.end, now)
        if meter is not None:
            meter.count_control(frame, now)

    def count_copy(self, link: Link, start: float, power_w: float, now: float) -> None:
        """A frame that is repeated in the slot that begins at `start`."""
        self._radiated_j += power_w * self._network.frame_time
        if link.sender == self._node.name:
            self._links[link.name].count_repeat(start, start + self._network.frame_time, now)

    def withdraw(self, now: float) -> None:
        """Forget the airtime of frames that have not begun."""
        self._control_airtime.withdraw(now)
        for meter in self._links.values():
            meter.withdraw(now)

    def sample(self, now: float, unsettled: Iterable[Frame]) -> Sample:
        """What was counted since the last sample."""
        links = {}
        for name, meter in self._links.items():
            links[name] = meter.report(now)
        # Frames are counted when sent; those that have yet to end move to the next interval.
        for frame in unsettled:
            if frame.packets and frame.end > now + 1e-6 * self._network.frame_time:
                links[frame.link.name].frames -= 1
                self._links[frame.link.name].frames += 1
        sample = Sample(self._node.name, self._sampled_until, now, links, self._flows(links))
        sample.radiated_j = self._radiated_j
        sample.control_airtime_s = self._control_airtime.take(now)
        self._radiated_j, self._sampled_until = 0.0, now
        return sample

    def ledger(self) -> Ledger:
        held = {name: queue.held_numbers() for name, queue in self._queues.items()}
        return Ledger(held, {name: sink.numbers.chunks() for name, sink in self._sinks.items()})

    def _flows(self, links: dict[str, LinkSample]) -> dict[str, FlowSample]:
        """Also adds each queue's packet-seconds to the links that it waits for."""
        flows = {}
        for name, sink in self._sinks.items():
            flows[name] = sink.report()
        for name, queue in self._queues.items():
            if self._network.any_links and not (queue.arrivals or name in self._node.rates):
                continue  # most nodes never see most flows
            flows[name], area = queue.report()
            if queue.link:
                if queue.link.name in links:
                    links[queue.link.name].queue_area += area
            elif self._routed and area:
                for link, share in self._routed.shares(name, self._node.outgoing).items():
                    links[link].queue_area += share * area
        return flows
