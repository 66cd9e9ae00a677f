"""The half of a radio that every backend shares: the agent, its queues, messages and counters."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from sdrbed_core.config.settings import AlgorithmSettings
from sdrbed_core.metrics.samples import LinkSample, Sample
from sdrbed_core.node import mistakes
from sdrbed_core.node.agent import Agent
from sdrbed_core.node.clock import Clock, Timer
from sdrbed_core.node.ethernet import EthernetPort
from sdrbed_core.node.frame_log import FrameLog
from sdrbed_core.node.frames import (
    UNMEASURED,
    ControlFrame,
    Frame,
    Packet,
    forget_choices,
    sender_of,
)
from sdrbed_core.node.ip_port import Device, IpPort
from sdrbed_core.node.messages import UNTYPED, encode
from sdrbed_core.node.modulation import AutoModulation
from sdrbed_core.node.network import (
    BROADCAST,
    EVERY_NODE,
    NodeEvent,
    NodeSetup,
    RateChange,
    SettingsChange,
)
from sdrbed_core.node.node_meter import NodeMeter
from sdrbed_core.node.over_air.channel import AirChannel
from sdrbed_core.node.over_air.slotted import SlottedAirChannel
from sdrbed_core.node.over_air.unslotted import UnslottedAirChannel
from sdrbed_core.node.packing import Packing
from sdrbed_core.node.radio import SLOTTED_ONLY, Radio
from sdrbed_core.node.traffic import make_queue, make_sources
from sdrbed_core.phy.airtime import airtime
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.randomness import random_stream

_POWER_SLACK = 1 + 1e-6
_EVENTS_AHEAD = 16
"""Scheduled at once. All the events of all nodes would slow every other timer."""


class Station(Radio):
    """A backend subclasses this with the physical half of `Radio`, `transmit` and `control`.

    It then runs `clock`, and reports what happens: `control` hears of each frame with `auto_ack`,
    and this of `frame_decoded`, and either `frame_sent` or `begin_slot` and `end_slot`. While
    `on` is false it reports nothing. At each of `sample_times` it collects a `sample`.
    """

    # Thousands of stations take turns on the packet radio, so each is kept compact.
    __slots__ = (
        "_algorithm", "_auto", "_frames_sent", "_ip", "_known_rates", "_last_relayed", "_log",
        "_node_meter", "_notes", "_packing", "_settings", "_slot_powers", "_slotted", "_sources",
        "_unsettled", "agent", "air", "air_slots", "clear_from", "clock", "control", "counts",
        "deciding", "max_power_w", "network", "node", "on", "queues", "random",
    )  # fmt: skip

    def __init__(
        self, node: NodeSetup, clock: Clock, algorithm: Algorithm, settings: AlgorithmSettings
    ) -> None:
        self.node = node
        self.network = node.network
        self.max_power_w = node.max_power_w
        self._slotted = node.network.slots is not None
        self.clock = clock
        self.random = random_stream(self.network.seed, "agent", node.name)
        self.queues = {flow.name: make_queue(node, flow, clock) for flow in node.flows}
        self.counts: Counter[str] = Counter()
        """A backend adds its faults here."""
        self.on = False
        self.deciding = False
        """True during `Agent.on_slot`."""
        self._algorithm = algorithm
        self._settings = settings
        self.agent: Agent[Any] = Agent(self, self._settings)
        self._sources = make_sources(self, self._announce)
        self._packing = Packing(self.network, self.queues) if self.network.sized else None
        self._auto = AutoModulation(self, self._packing) if self.network.auto_rate else None
        self._ip: IpPort | None = None
        self._node_meter = NodeMeter(node, self.queues, clock.now)
        self._frames_sent = 0
        self._known_rates: tuple[int, ...] = ()
        self._unsettled: dict[int, Frame] = {}
        self._last_relayed: dict[tuple[str, int], int] = {}
        self._slot_powers: dict[int, float] = {}
        self._notes: list[str] = []
        self._log = FrameLog() if node.traced else None
        self.clear_from = 0.0
        """In an unslotted run, the next frame starts no sooner."""
        self.air: AirChannel | None = None
        """If there is one, it is the backend's `control`."""
        self.air_slots: SlottedAirChannel | None = None
        if self.network.control_via == "air" and self._slotted:
            self.air = self.air_slots = SlottedAirChannel(self)
        elif self.network.control_via == "air":
            self.air = UnslottedAirChannel(self)

    # What a backend provides

    @abstractmethod
    def transmit(self, frame: Frame, power_w: float) -> None:
        """Schedule a frame and set its `start` and `end`: the slot's edges, in a slotted run."""

    @abstractmethod
    def fall_silent(self) -> None:
        """The node is off: start no more frames, and forget what the agent asked for."""

    def transmit_copy(self, frame: Frame, power_w: float) -> None:
        """In a slotted run, repeat a frame in the slot that is being decided."""
        raise ValueError(SLOTTED_ONLY)

    # What a backend calls

    def attach(self, device: Device | None) -> None:
        """Carry the datagrams of the node's TUN device, if it has one."""
        if device is not None:
            port = EthernetPort if any(flow.is_ethernet for flow in self.node.flows) else IpPort
            self._ip = port(device, self, self.clock, self.counts, self._announce)
            self._ip.on = self.on

    def start(self) -> None:
        """Begin at the clock's time. A node that joins late catches up on earlier events."""
        for flow, rate in self.node.rates.items():
            self.queues[flow].rate = rate
        self._switch(True)
        events = iter(sorted(self.node.events, key=lambda event: event.at))
        for _ in range(_EVENTS_AHEAD):
            self._plan_next(events)

    def _plan_next(self, events: Iterator[NodeEvent]) -> None:
        if (event := next(events, None)) is not None:
            self.clock.at(event.at, partial(self._apply_planned, event, events))

    def _apply_planned(self, event: NodeEvent, later: Iterator[NodeEvent]) -> None:
        self._plan_next(later)
        self.apply(event)

    def apply(self, event: NodeEvent) -> None:
        if isinstance(event, RateChange):
            self.queues[event.flow].rate = event.rate
            if self.on:
                self._sources[event.flow].restart()
        elif isinstance(event, SettingsChange):
            self.agent.settings = self._settings = self._settings.changed(event.changes)
            self.agent.on_settings()
        else:
            self._switch(event.on)

    def begin_slot(self, slot: int) -> None:
        """Have the agent decide what to send in this slot."""
        self._slot_powers.clear()
        self.deciding = True
        if self.air_slots is None:
            self.agent.on_slot(slot)
        else:
            self.air_slots.begin_slot(slot)
        self.deciding = False

    def end_slot(self, slot: int) -> None:
        if self.air_slots is None:
            self.agent.on_slot_end(slot)
        else:
            self.air_slots.end_slot(slot)

    def frame_sent(self, frame: Frame) -> None:
        if self.air is None or not (frame.is_control and frame.pieces):
            self.agent.on_sent(frame)

    def frame_overheard(self, frame: Frame) -> None:
        if self.air is None or not (frame.is_control and frame.pieces):
            self.agent.on_overheard(frame)

    def claim(self, channel: int, power_w: float) -> None:
        """Check one transmission against the channels, the slot and the power budget."""
        if not 0 <= channel < self.network.channels:
            raise ValueError(f"{self.node.name} has no channel {channel}")
        total = power_w
        if self._slotted:
            if not self.deciding or channel in self._slot_powers:
                raise ValueError("a slotted agent sends from on_slot, one frame per channel")
            for other_w in self._slot_powers.values():
                total += other_w
            self._slot_powers[channel] = power_w
        if not (power_w >= 0.0 and total <= self.max_power_w * _POWER_SLACK):
            raise ValueError(f"{self.node.name} may send {self.node.max_power_w} W, not {total} W")

    def conclude(self, number: int, acknowledged: bool, sinr_report: int = UNMEASURED) -> None:
        """Settle a frame of this node's. Only the first call for a frame counts."""
        frame = self._unsettled.pop(number, None)
        if frame is None:
            return
        if self._auto is not None:
            self._auto.learn(frame, number, acknowledged, sinr_report)
        for packet in self._packing.settled_by(frame, number) if self._packing else frame.packets:
            queue = self.queues[packet.flow]
            queue.note_airtime(frame.end - frame.start)
            if acknowledged:
                queue.release(packet)
            elif frame.retry:
                queue.put_back(packet)
            else:
                queue.give_up(packet, "channel")
        self.agent.on_outcome(frame, acknowledged)

    def acknowledged_by(self, receiver: str, number: int, sinr_report: int) -> None:
        frame = self._unsettled.get(number)
        if frame is None:
            self.counts["late_acknowledgements"] += 1
        elif frame.link.receiver == receiver:
            self.conclude(number, True, sinr_report)

    def frame_decoded(self, frame: Frame) -> None:
        """Take in a frame for this node or for all. The backend heeds its `auto_ack`."""
        if self._log is not None:
            self._log.heard(frame)
        if self._auto is not None:
            self._auto.heard(frame)
        if isinstance(frame, ControlFrame):
            if self.air is not None and frame.pieces:
                self.air.hear(frame)
            else:
                self.agent.on_control(frame)
            return
        if frame.relayed:
            key = frame.link.name, frame.channel
            if self._last_relayed.get(key) == frame.number:
                return
            self._last_relayed[key] = frame.number
        meter = self._node_meter.link(frame.link)
        if meter is not None:
            meter.count_decoded(frame)
        for packet in self._packing.arrived_in(frame) if self._packing else frame.packets:
            queue = self.queues.get(packet.flow)
            if meter is None and self.network.flows[packet.flow].destination != self.node.name:
                self._take_broadcast(packet)
            elif queue is None:
                sink = self._node_meter.sink(packet.flow)
                if sink.deliver(packet, frame, self.clock.now) and self._ip:
                    self._ip.deliver(packet)
            elif queue.accept(packet):
                self.agent.on_arrival(queue)
        self.agent.on_frame(frame)

    def sample(self, final: bool = False) -> Sample:
        """Report on the time since the last sample."""
        sample = self._node_meter.sample(self.clock.now, self._unsettled.values())
        if self._packing:
            self._packing.report(sample.flows)
        link_states, sample.state = mistakes.reported_states(self.agent)
        for name, state in link_states.items():
            sample.links.setdefault(name, LinkSample()).state = state
        if self._auto is not None:
            self._auto.report(sample.links)
        if self.counts:
            sample.counts = dict(self.counts)
            self.counts.clear()
        sample.message_age_s, self.control.oldest_used = self.control.oldest_used, None
        if self._notes:
            sample.notes, self._notes = self._notes, []
        if final:
            sample.ledger = self._node_meter.ledger()
            sample.notes += mistakes.forgotten(self, self._unsettled.values())
        if self._log:
            sample.trace = self._log.report(sample.end + 1e-6 * self.network.frame_time)
        if self._ip:
            sample.ip = self._ip.report()
        return sample

    # The agent's side

    def now(self) -> float:
        return self.clock.now

    def after(self, delay: float, callback: Callable[[], None]) -> Timer:
        return self.clock.after(delay, callback, self)

    def at(self, time: float, callback: Callable[[], None]) -> Timer:
        return self.clock.at(time, callback, self)

    def cancel(self, timer: Timer) -> None:
        self.clock.cancel(timer)

    def send(self, frame: Frame) -> None:
        meter = self._node_meter.link(frame.link)
        to_all = meter is None and not isinstance(frame, ControlFrame)
        if to_all and self.network.any_links and frame.link == BROADCAST:
            frame.link = self.network.link(self.node.name, EVERY_NODE)
        is_data = meter is not None and meter.outgoing and not isinstance(frame, ControlFrame)
        if not is_data or frame.header != b"" or None in frame.packets:
            mistakes.check_frame(frame, self.node.name)
        if frame.relayed:
            mistakes.check_relaying(self.network)
        if frame.number:  # it has been sent before
            forget_choices(frame)
        if frame.rate is not None and frame.rate not in self._known_rates:
            self._notes += mistakes.check_rate(frame, self.network)
            self._known_rates += (frame.rate,)
        frame.channel = int(frame.channel)  # numpy's numbers cannot be stored or sent
        power_w = self.max_power_w if frame.power_w is None else float(frame.power_w)
        if frame.power_w is not None or frame.channel or self._slotted:
            self.claim(frame.channel, power_w)
        self._frames_sent += 1
        frame.number = self._frames_sent
        frame.sinr_report = UNMEASURED
        if is_data or to_all:
            frame.pieces = b""
        if to_all:
            frame.auto_ack = False
            if frame.rate is None:
                frame.rate = frame.chosen_rate = self.network.control_rate
        if self._auto is not None:
            self._auto.prepare(frame)
        if self._packing:
            self._packing.fill(frame)
        self.transmit(frame, power_w)
        if self._log is not None:
            self._log.sent(frame, power_w)
        if is_data and meter is not None:
            self._unsettled[frame.number] = frame
            self._node_meter.count_data(meter, frame, power_w, self.clock.now)
        else:
            self.counts["control_frames"] += 1
            self._node_meter.count_control(meter, frame, power_w, self.clock.now)
            for packet in frame.packets:
                self.queues[packet.flow].release(packet)

    def airtime(self, frame: Frame) -> float:
        return airtime(self.network, frame)

    def settle(self, frame: Frame, acknowledged: bool) -> None:
        if frame.auto_ack or frame.is_control or sender_of(frame) != self.node.name:
            raise ValueError("settle takes a Frame that this node sent with auto_ack=False")
        self.conclude(frame.number, acknowledged)

    def forward(self, frame: Frame, power_w: float) -> None:
        mistakes.check_relaying(self.network)
        power_w = float(power_w)
        self.claim(frame.channel, power_w)
        self.transmit_copy(frame, power_w)
        start = frame.end + self.slots_ahead() * self.network.frame_time
        self._node_meter.count_copy(frame.link, start, power_w, self.clock.now)
        if self._log is not None:
            self._log.sent(frame, power_w, (start, start + self.network.frame_time))

    def publish(self, topic: str, value: Any, to: Iterable[str] | None = None) -> None:
        self.control.send(topic, encode(value), to, UNTYPED, 2)

    def latest(self, topic: str, max_age: float) -> dict[str, Any]:
        return self.control.latest(topic, max_age)

    def _take_broadcast(self, packet: Packet) -> None:
        """One for which this node is not the one destination."""
        if (queue := self.queues.get(packet.flow)) is not None:
            if queue.accept(packet):
                self.agent.on_arrival(queue)
        elif self._ip and self.network.flows[packet.flow].is_ethernet:
            self._ip.deliver(packet)

    def _announce(self, flow: str) -> None:
        self.agent.on_arrival(self.queues[flow])

    def _switch(self, on: bool) -> None:
        if on == self.on:
            return
        self.on = on
        if self._ip:
            self._ip.on = on
        if on:
            self.agent = self._algorithm.agent(
                self.air.start() if self.air else self, self._settings
            )
            if not self._slotted and (note := mistakes.unused_slot_handler(self.agent)):
                self._notes.append(note)
            self.agent.on_start()
            for source in self._sources.values():
                source.restart()
            return
        self.agent = Agent(self, self._settings)
        self.clock.cancel_all(self)
        self.fall_silent()
        if self._log is not None:
            self._log.withdraw(self.clock.now)
        self._node_meter.withdraw(self.clock.now)
        self._unsettled.clear()
        self.control.clear()
        if self._packing:
            self._packing.forget()
        if self._auto is not None:
            self._auto.forget()
        for queue in self.queues.values():
            queue.clear("node_off")
