"""A conflict graph: conflicting links sense each other and destroy each other's frames.

The graph is the whole truth. Each link has its own transmitter, and channels play no part.
"""

from collections.abc import Callable

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Link, NodeSetup
from sim_backend.packet.base import PacketStation, World
from sim_backend.packet.unslotted import Transmission


class LinkState:
    __slots__ = ("carriers", "neighbours", "on_air", "on_busy", "on_idle", "pending")

    def __init__(self) -> None:
        self.neighbours: list[LinkState] = []
        self.carriers = 0
        """Neighbours on the air, plus this link's own frames since they were sent."""
        self.pending: list[GraphTransmission] = []
        self.on_air: GraphTransmission | None = None
        self.on_idle: Callable[[], None] | None = None
        self.on_busy: Callable[[], None] | None = None

    def notify(self) -> None:
        if self.carriers:
            callback, self.on_busy = self.on_busy, None
        else:
            callback, self.on_idle = self.on_idle, None
        if callback is not None:
            callback()


class GraphTransmission(Transmission):
    __slots__ = ("link",)
    link: LinkState

    def start(self) -> None:
        if self.withdrawn:
            return
        link = self.link
        link.on_air = self
        for other in link.neighbours:
            other.carriers += 1
            rival = other.on_air
            if rival is not None:
                self.spoilt = rival.spoilt = True
        for other in link.neighbours:
            if other.on_busy is not None and other.carriers:
                other.notify()

    def end(self) -> None:
        link = self.link
        link.pending.remove(self)
        link.carriers -= 1
        if link.on_air is self:
            link.on_air = None
            for other in link.neighbours:
                other.carriers -= 1
        if link.on_idle is not None and not link.carriers:
            link.notify()
        for other in link.neighbours:
            if other.on_idle is not None and not other.carriers:
                other.notify()
        self.conclude(not self.spoilt)


class GraphStation(PacketStation):
    __slots__ = ("_states",)

    def __init__(self, node: NodeSetup, world: World, links: list[LinkState]) -> None:
        super().__init__(node, world)
        self._states = links

    def transmit(self, frame: Frame, power_w: float) -> None:
        link = self._states[frame.link.index]
        transmission = GraphTransmission(self, self.world.stations[frame.link.receiver], frame)
        transmission.link = link
        free_from = link.pending[-1].frame.end if link.pending else 0.0
        link.pending.append(transmission)
        link.carriers += 1
        transmission.schedule(free_from)
        if link.on_busy is not None:
            link.notify()

    def busy(self, link: Link) -> bool:
        return self._states[link.index].carriers > 0

    def hears(self, link: Link) -> bool:
        state = self._states[link.index]
        return state.on_air is not None or state.carriers > len(state.pending)

    def when_idle(self, link: Link, callback: Callable[[], None]) -> None:
        self._states[link.index].on_idle = callback

    def when_busy(self, link: Link, callback: Callable[[], None]) -> None:
        self._states[link.index].on_busy = callback

    def fall_silent(self) -> None:
        for link in self.node.outgoing:
            state = self._states[link.index]
            state.on_idle = state.on_busy = None
            for transmission in state.pending:
                transmission.withdrawn = True


def populate(world: World, nodes: list[NodeSetup], graph: dict[str, list[str]]) -> None:
    states = {name: LinkState() for name in graph}
    for name, others in graph.items():
        states[name].neighbours = [states[other] for other in others]
    by_index = list(states.values())
    for node in nodes:
        GraphStation(node, world, by_index)
