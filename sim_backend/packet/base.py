"""What the packet radio's media share: the side channel, decoding, and a station's base."""

from collections.abc import Collection, Iterable
from functools import lru_cache, partial
from random import Random

from msgspec.structs import replace

from sdrbed_core.node.clock import Clock
from sdrbed_core.node.control import ControlChannel
from sdrbed_core.node.frame_size import MOST_PACKETS, PLAIN_BYTES, check_fit, content_bytes
from sdrbed_core.node.frames import ControlFrame, Frame, Packet, receiver_of
from sdrbed_core.node.messages import EVERYONE, UNTYPED, Message
from sdrbed_core.node.network import BROADCAST, Link, Network, NodeSetup
from sdrbed_core.node.rate_control import sinr_report
from sdrbed_core.node.sized_queue import Share
from sdrbed_core.node.station import Station
from sdrbed_core.phy.airtime import control_symbols, modem_symbols, symbols_within
from sdrbed_core.phy.decoding import frame_error
from sdrbed_core.phy.profile import Curve
from sdrbed_core.phy.room import modem_fits
from sdrbed_core.phy.timing import payload_bytes
from sdrbed_core.randomness import random_stream
from sdrbed_core.scenario import Scenario


def _copy(packet: Packet) -> Packet:
    copy = Packet.__new__(Packet)
    copy.flow, copy.number = packet.flow, packet.number
    copy.created, copy.hops = packet.created, packet.hops
    return copy


def _is_share(packet: Packet) -> bool:
    return type(packet) is not Packet and isinstance(packet, Share)


def _received_packets(frame: Frame) -> tuple[Packet, ...]:
    packets = [_copy(packet) for packet in frame.packets if not _is_share(packet)]
    if frame.pieces:
        flows = {packet.flow: None for packet in frame.packets if _is_share(packet)}
        packets += [Share(flow, 0, 0.0) for flow in flows]
    return tuple(packets)


def as_received(frame: Frame) -> Frame:
    """A new frame with only what the air carries and a receiver measures, as on `iq`."""
    packets = frame.packets
    if len(packets) == 1 and type(packets[0]) is Packet and not frame.pieces:
        return _twin(frame, (_copy(packets[0]),))
    return _twin(frame, _received_packets(frame))


def _twin(frame: Frame, packets: tuple[Packet, ...]) -> Frame:
    if isinstance(frame, ControlFrame):
        twin = control = ControlFrame.__new__(ControlFrame)
        control.origin = frame.origin
        twin.retry = False
    else:
        twin = Frame.__new__(Frame)  # type: ignore[assignment]
        twin.retry = True
    twin.link, twin.packets, twin.channel = frame.link, packets, frame.channel
    twin.power_w = twin.min_sinr = twin.chosen_rate = twin.chosen_duration = None
    twin.rate, twin.relayed, twin.auto_ack = frame.rate, frame.relayed, frame.auto_ack
    twin.header, twin.pieces, twin.sinr_report = frame.header, frame.pieces, frame.sinr_report
    twin.duration, twin.start, twin.end = frame.duration, frame.start, frame.end
    twin.number, twin.sinr, twin.signal_w = frame.number, frame.sinr, frame.signal_w
    return twin


def _short_error(network: Network, rate: int, duration: float) -> Curve:
    return frame_error(network, rate, symbols_within(network, duration))


class World:
    """The clock and the stations."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self.network = network
        self.turnaround, self.frame_time = network.turnaround, network.frame_time
        self.decoding_s = 2 * network.phy.latency / network.bandwidth
        """From a frame's end until it has been received, in continuous time."""
        self.interference_weight = (
            1.0 if network.sinr_threshold else network.phy.interference_weight
        )
        self.scenario = scenario
        self.clock = Clock()
        self.stations: dict[str, PacketStation] = {}
        self.everyone: dict[PacketStation, None] = {}
        self.acknowledged: Frame | None = None
        """Passed from its receiver's `SimulatedChannel` to its sender's."""
        self.listeners: dict[str, dict[PacketStation, None]] = {}
        """By link, those who overhear it, as an ordered set."""
        self._errors = [frame_error(network, rate) for rate in range(len(network.phy.rates))]
        self.data_rate, self.control_rate = network.data_rate, network.control_rate
        self.auto_rate = network.auto_rate
        self._short_error = lru_cache(maxsize=1024)(partial(_short_error, network))
        self._control_errors: dict[tuple[int, int, int], Curve] = {}
        self.links = network.links | {BROADCAST.name: BROADCAST}
        self._modem_fits = modem_fits(network)
        self._full_bytes = [payload_bytes(network, rate) for rate in range(len(self._errors))]

    def check_fit(self, signal: Frame) -> None:
        """Refuse what `iq` refuses, but let a frame with next to nothing in it last any time."""
        assert signal.rate is not None
        network, size = self.network, self._full_bytes[signal.rate]
        only_packets = signal.duration is None and not (signal.header or signal.pieces)
        if only_packets and len(signal.packets) <= min(size // PLAIN_BYTES, MOST_PACKETS):
            return  # the relay's frames, which are too many for the full reckoning
        if content_bytes(signal) - len(signal.pieces) <= PLAIN_BYTES:
            return
        if self._modem_fits:
            size = network.phy.frame_bytes(modem_symbols(network, signal)[0], signal.rate)
        elif signal.duration is not None:
            size = int(size * signal.duration / network.frame_time)
        check_fit(signal, size)

    def error_probability(self, frame: Frame, sinr: float) -> float:
        if frame.min_sinr is not None:
            return 0.0 if sinr >= frame.min_sinr else 1.0
        assert frame.rate is not None
        if isinstance(frame, ControlFrame) and self.network.slots is None:
            shape = frame.rate, len(frame.header), len(frame.pieces)
            if shape not in self._control_errors:
                symbols = control_symbols(self.network, frame)
                self._control_errors[shape] = frame_error(self.network, frame.rate, symbols)
            return self._control_errors[shape](sinr)
        if frame.pieces and frame.duration is not None and self._modem_fits:
            return self._short_error(frame.rate, frame.duration)(sinr)
        return self._errors[frame.rate](sinr)

    def deliver(self, receiver: "PacketStation", signal: Frame, last: bool) -> None:
        """With `last`, nobody will decode the signal again, so its packets need no copying."""
        if self.auto_rate and not isinstance(signal, ControlFrame):
            signal.sinr_report = sinr_report(signal.sinr)
        receiver.frame_decoded(_twin(signal, signal.packets) if last else as_received(signal))

    def audience(self, frame: Frame) -> Collection["PacketStation"]:
        """Who would take a frame, besides its receiver. The sender may be among them."""
        return (
            self.everyone if receiver_of(frame) is None else self.listeners.get(frame.link.name, ())
        )

    def acknowledge(
        self, sender: "PacketStation", frame: Frame, decoder: "PacketStation | None"
    ) -> None:
        """`decoder` is the frame's receiver, if it has decoded it."""
        if not frame.auto_ack:
            return
        if decoder is not None:
            decoder.control.acknowledge(frame)
        sender.control.expect(frame, self.clock.now)


class SimulatedChannel(ControlChannel):
    """The wire, with the scenario's delay and loss. A frame's outcome is known as it ends."""

    def __init__(self, station: "PacketStation") -> None:
        super().__init__(station)
        self._own, self._world, network = station, station.world, station.network
        # A hair early, so that a delay of whole slots never ties with a slot's decision.
        self._added_delay = network.control_delay * (1 - 1e-9)
        self._unslotted_delay = network.control_delay if network.slots is None else 0.0
        self._added_loss = network.control_loss
        self._lost_acknowledgements = 0

    def post(self, message: Message) -> None:
        clock = self._world.clock
        clock.at(clock.now + self._added_delay, partial(self._deliver, message))

    def acknowledge(self, frame: Frame) -> None:
        self._world.acknowledged = frame

    def expect(self, frame: Frame, decoded_by: float) -> None:
        sender, arrives = self._own, self._world.acknowledged is not None
        self._world.acknowledged = None
        if arrives and self._added_loss and sender.draw("control") < self._added_loss:
            self._lost_acknowledgements += 1
            arrives = False
        if not self._added_delay:
            self._conclude(frame.number, arrives, frame.sinr_report, decoded_by)
            return
        time = decoded_by + self._added_delay
        if self._unslotted_delay:
            # Only a few floats early: senders count on from an outcome, so hairs would add up.
            time = (decoded_by + self._unslotted_delay) * (1 - 2.0**-50)
        sender.at(
            time, partial(self._conclude, frame.number, arrives, frame.sinr_report, decoded_by)
        )

    def _conclude(self, number: int, acknowledged: bool, report: int, sent: float) -> None:
        if acknowledged:
            self.measure_delay(self._world.clock.now - sent)
            self.measure_loss(self._lost_acknowledgements)
            self._lost_acknowledgements = 0
        self._own.conclude(number, acknowledged, report)

    def _deliver(self, message: Message) -> None:
        world, loss, names = self._world, self._added_loss, self._world.network.nodes
        for index in range(len(names)) if EVERYONE in message.numbers else message.numbers:
            station = world.stations[names[index]]
            if station is self._own or not station.on:
                continue
            if not loss or station.draw("control") >= loss:
                # A copy decodes its own value, which no other recipient can then change.
                station.control.receive(replace(message) if message.period == UNTYPED else message)


class PacketStation(Station):
    """Each medium's station overrides the half of the interface that it has."""

    __slots__ = ("_listened", "_streams", "index", "world")

    def __init__(self, node: NodeSetup, world: World) -> None:
        super().__init__(node, world.clock, *world.scenario.algorithm_at(node.name))
        self.world = world
        self.control = self.air or SimulatedChannel(self)
        self.index = node.index
        world.stations[node.name] = self
        world.everyone[self] = None
        self._listened: list[Link] = []
        self._streams: dict[str, Random] = {}

    def draw(self, purpose: str) -> float:
        """A uniform number from this node's stream for the purpose."""
        if purpose not in self._streams:
            self._streams[purpose] = random_stream(self.network.seed, purpose, self.node.name)
        return self._streams[purpose].random()

    def signal_of(self, frame: Frame) -> Frame:
        """The medium's own copy of a frame that is being sent. No agent ever holds it."""
        signal = as_received(frame)
        link = self.world.links.get(frame.link.name)
        if link is None:
            link = self.network.link(frame.link.sender, frame.link.receiver)
            self.world.links[link.name] = link
        signal.link, signal.min_sinr = link, frame.min_sinr
        if frame.rate is not None:
            signal.rate = int(frame.rate)
        elif isinstance(frame, ControlFrame):
            signal.rate = self.world.control_rate
        else:
            signal.rate = self.world.data_rate
        signal.sinr = signal.signal_w = 0.0
        if type(frame.header) is not bytes:
            signal.header = bytes(memoryview(frame.header))
        if self._slotted:
            signal.duration = None
        else:
            signal.relayed = False
            if frame.duration is not None:
                signal.duration = float(frame.duration)
        if frame.header or len(frame.packets) > 1:
            self.world.check_fit(signal)
        return signal

    def listen(self, links: Iterable[Link]) -> None:
        listeners = self.world.listeners
        for link in self._listened:
            listeners[link.name].pop(self, None)
        self._listened = list(links)
        for link in self._listened:
            listeners.setdefault(link.name, {})[self] = None

    def fall_silent(self) -> None:
        self.listen(())

    def overhear(self, frame: Frame) -> None:
        """Take this node's own copy of a frame of which it is not the one receiver."""
        if receiver_of(frame) is None:
            self.frame_decoded(frame)
        else:
            self.frame_overheard(frame)
