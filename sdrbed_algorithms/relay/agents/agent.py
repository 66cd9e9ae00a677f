"""One node: it sends, forwards and measures, while its policy's protocol chooses how."""

from sdrbed import Agent, Frame, Radio, State
from sdrbed_algorithms.relay.agents.measurements import BLOCK_SLOTS
from sdrbed_algorithms.relay.agents.priced.rounds import Rounds
from sdrbed_algorithms.relay.agents.protocol import Node, Protocol
from sdrbed_algorithms.relay.agents.sequential.updates import SequentialUpdates
from sdrbed_algorithms.relay.settings import RelaySettings


class RelayAgent(Agent[RelaySettings]):
    def __init__(self, radio: Radio, settings: RelaySettings) -> None:
        super().__init__(radio, settings)
        self._node = Node(radio, settings)
        self._transmitters = {each.link.index: each for each in self._node.transmitters}
        self._protocol = self._new_protocol()

    def on_settings(self) -> None:
        old, self._node.settings = self._node.settings, self.settings
        if (old.policy == "priced") != (self.settings.policy == "priced"):
            self._protocol.close()
            self._protocol = self._new_protocol()
        else:
            same = old.model_copy(update={"rate_margin": self.settings.rate_margin})
            self._protocol.on_settings(search_again=same != self.settings)

    def on_slot(self, slot: int) -> None:
        node = self._node
        self._protocol.on_slot(slot)
        busy = False
        for transmitter in node.transmitters:
            busy |= transmitter.send(slot, node.pairs)
        if node.receivers:
            node.tracker.meter.add()
            node.forwarder.send(busy)

    def on_slot_end(self, slot: int) -> None:
        if slot % BLOCK_SLOTS == BLOCK_SLOTS - 1:
            self._node.tracker.end_block()
        self._protocol.on_slot_end(slot)

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        node, link = self._node, frame.link.index
        self._transmitters[link].on_outcome(frame, acknowledged)
        if acknowledged or node.roster.by_capacity:
            node.frames += 1 / node.roster.hops[link]

    def on_frame(self, frame: Frame) -> None:
        node, hops = self._node, self._node.roster.hops[frame.link.index]
        node.frames += 1 / hops
        node.packets += (len(frame.packets) or 1) / hops

    def on_overheard(self, frame: Frame) -> None:
        self.on_frame(frame)
        self._node.forwarder.overhear(frame)

    def link_states(self) -> dict[str, State]:
        states = {
            each.link.name: each.sample() | self._protocol.search_state(each.link.index)
            for each in self._node.transmitters
        }
        for link in self.radio.node.incoming:
            if self._protocol.has_stopped(link.index):  # a source that is off cannot say so
                off = [0.0] * self.radio.network.channels
                stopped: State = dict.fromkeys(("source_power_w", "relay_power_w", "sinr"), off)
                states[link.name] = stopped | {"relay": None, "capacity_bps": 0.0}
        return states

    def node_state(self) -> State:
        state, served = self._protocol.node_state(), self._node.forwarder.link
        if self._node.is_relay:
            state["serves"] = served.name if served else None
        return state

    def _new_protocol(self) -> Protocol:
        return (
            Rounds(self._node)
            if self.settings.policy == "priced"
            else SequentialUpdates(self._node)
        )
