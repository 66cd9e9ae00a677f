"""What the packet radio's media share: the side channel, decoding, and a station's base."""

from functools import partial
from random import Random

from sdrbed_core import phy
from sdrbed_core.node.clock import Clock
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.inbox import Message
from sdrbed_core.node.network import Network, NodeSetup
from sdrbed_core.node.station import Station
from sdrbed_core.phy.decoding import frame_error
from sdrbed_core.randomness import random_stream
from sdrbed_core.scenario import Scenario


class World:
    """The clock, the stations, and the side channel between them."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self.network = network
        self.scenario = scenario
        self.clock = Clock()
        self.stations: dict[str, PacketStation] = {}
        # A hair early, so that a delay of whole slots never ties with a slot's decision.
        self._delay = network.control_delay * (1 - 1e-9)
        self._loss = network.control_loss
        self._errors = [frame_error(network, rate) for rate in range(len(phy.RATES))]

    def error_probability(self, frame: Frame, sinr: float) -> float:
        if frame.min_sinr is not None:
            return 0.0 if sinr >= frame.min_sinr else 1.0
        return self._errors[phy.DEFAULT_RATE if frame.rate is None else frame.rate](sinr)

    def acknowledge(self, sender: "PacketStation", frame: Frame, decoded: bool) -> None:
        if decoded and self._loss:
            decoded = sender.draw("control") >= self._loss
        if self._delay:
            sender.after(self._delay, partial(sender.settle, frame.number, decoded))
        else:
            sender.settle(frame.number, decoded)

    def post(self, message: Message) -> None:
        self.clock.at(self.clock.now + self._delay, partial(self._deliver, message))

    def _deliver(self, message: Message) -> None:
        for name in self.stations if "" in message.numbers else message.numbers:
            station = self.stations[name]
            if name == message.sender or not station.on:
                continue
            if not self._loss or station.draw("control") >= self._loss:
                station.receive(message)


class PacketStation(Station):
    """Each medium's station overrides the half of the interface that it has."""

    __slots__ = ("_streams", "world")

    def __init__(self, node: NodeSetup, world: World) -> None:
        super().__init__(node, world.clock, world.scenario.family, world.scenario.algorithm)
        self.world = world
        world.stations[node.name] = self
        self._streams: dict[str, Random] = {}

    def draw(self, purpose: str) -> float:
        """A uniform number from this node's stream for the purpose."""
        if purpose not in self._streams:
            self._streams[purpose] = random_stream(self.network.seed, purpose, self.node.name)
        return self._streams[purpose].random()

    def post(self, message: Message) -> None:
        self.world.post(message)
