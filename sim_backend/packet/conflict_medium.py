"""A conflict graph: conflicting links sense each other and destroy each other's frames.

The graph is the whole truth. Each link has its own transmitter, and channels play no part. A
link's two ends conflict with each other. A broadcast goes out on the first of its node's links,
and an unspoilt frame can be heard at the ends of its own link and of those in conflict with it.
"""

from collections.abc import Callable

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Link, NodeSetup
from sim_backend.packet.base import PacketStation, World, as_received
from sim_backend.packet.unslotted import Copies, Transmission


class LinkState:
    __slots__ = (
        "carriers",
        "link",
        "neighbours",
        "on_air",
        "on_busy",
        "on_idle",
        "pending",
        "reverse",
    )

    def __init__(self, link: Link) -> None:
        self.link = link
        self.reverse: LinkState | None = None
        self.neighbours: list[LinkState] = []
        self.carriers = 0
        """Neighbours on the air, plus this link's own frames since they were sent."""
        self.pending: list[GraphTransmission] = []
        self.on_air: GraphTransmission | None = None
        self.on_idle: Callable[[], None] | None = None
        self.on_busy: Callable[[], None] | None = None

    def at_receiver(self) -> "LinkState":
        """The transmitter of replies. It is made on first use, so that other runs are no slower."""
        if self.reverse is None:
            self.reverse = reverse = LinkState(self.link)
            reverse.neighbours = [self, *self.neighbours]
            for other in reverse.neighbours:
                other.neighbours = [*other.neighbours, reverse]
                reverse.carriers += other.on_air is not None
        return self.reverse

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
            conflicting = other.on_air
            if conflicting is not None and not self.touches(conflicting.frame):
                self.spoilt = conflicting.spoilt = True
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
        world = self.sender.world
        shared = not self.spoilt and (world.listeners or self.receiver is None)
        self.conclude(not self.spoilt, self._copies() if shared else ())

    def _copies(self) -> Copies:
        world, links = self.sender.world, [each.link for each in (self.link, *self.link.neighbours)]
        near = dict.fromkeys(world.stations[n] for ln in links for n in (ln.sender, ln.receiver))
        audience = world.audience(self.frame)
        others = (each for each in near if each not in (self.sender, self.receiver))
        return [(station, as_received(self.frame)) for station in others if station in audience]


class GraphStation(PacketStation):
    __slots__ = ("_states",)

    def __init__(self, node: NodeSetup, world: World, links: list[LinkState]) -> None:
        super().__init__(node, world)
        self._states = links

    def transmit(self, frame: Frame, power_w: float) -> None:
        link = self._state(frame.link)
        transmission = GraphTransmission(self, frame)
        transmission.link = link
        free_from = link.pending[-1].frame.end if link.pending else 0.0
        link.pending.append(transmission)
        link.carriers += 1
        transmission.schedule(free_from)
        if link.on_busy is not None:
            link.notify()

    def busy(self, link: Link) -> bool:
        return self._state(link).carriers > 0

    def hears(self, link: Link) -> bool:
        state = self._state(link)
        return state.on_air is not None or state.carriers > len(state.pending)

    def when_idle(self, link: Link, callback: Callable[[], None]) -> None:
        self._state(link).on_idle = callback

    def when_busy(self, link: Link, callback: Callable[[], None]) -> None:
        self._state(link).on_busy = callback

    def fall_silent(self) -> None:
        super().fall_silent()
        for link in *self.node.outgoing, *self.node.incoming:
            if link.sender != self.node.name and self._states[link.index].reverse is None:
                continue
            state = self._state(link)
            state.on_idle = state.on_busy = None
            for transmission in state.pending:
                transmission.withdrawn = True

    def _state(self, link: Link) -> LinkState:
        node = self.node
        if link.sender == node.name:
            return self._states[link.index]
        if link.receiver == node.name:
            return self._states[link.index].at_receiver()
        if not (node.outgoing or node.incoming):
            raise ValueError(f"{node.name} is on no link, so a conflict graph has no place for it")
        return self._state((node.outgoing or node.incoming)[0])


def populate(world: World, nodes: list[NodeSetup], graph: dict[str, list[str]]) -> None:
    states = {name: LinkState(world.network.links[name]) for name in graph}
    for name, others in graph.items():
        states[name].neighbours = [states[other] for other in others]
    by_index = list(states.values())
    for node in nodes:
        GraphStation(node, world, by_index)
