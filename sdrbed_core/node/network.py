"""What a node is told before a run: names, routes and radio settings, but never gains."""

from collections.abc import Container
from functools import cached_property
from typing import Any, Literal

from msgspec import Struct

from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile
from sdrbed_core.phy.modem_profile import MODEM, ModemProfile

Rate = float | Literal["saturated", "elastic"]


class Link(Struct, frozen=True):
    name: str
    index: int
    sender: str
    receiver: str
    channel: int = 0
    """Where the link senses the carrier, and sends unless a frame says otherwise."""


EVERY_NODE = "*"
LINK_MARK = ">"
"""Under `links: any`, it stands between a link's ends in its name."""
MOST_LINK_INDEX = 2**13 - 2
"""That a frame's bytes can hold."""
BROADCAST = Link("*", -1, EVERY_NODE, EVERY_NODE)
"""The link of a `ControlFrame` that is for every node that can decode it."""


class Flow(Struct, frozen=True):
    name: str
    index: int
    source: str
    destination: str
    links: tuple[str, ...]
    """The path, hop by hop. Empty when the algorithm routes the flow."""
    deadline: float | None = None
    sized: bool = False
    """Whether its packets have sizes, and so are cut and packed into frames."""
    size: int | None = None
    """In bytes, where all have the same."""
    ip: bool = False
    queue_size: int | None = None
    """The bytes that a node may hold."""
    queue_grows: bool = False
    """Whether that is for each bit in a symbol, so that faster rates queue for as long."""

    @property
    def is_ethernet(self) -> bool:
        """Whether it is what the source's `sdr0` sends to its neighbours."""
        return self.destination == EVERY_NODE

    @property
    def is_routed(self) -> bool:
        return not (self.links or self.is_ethernet)

    elastic: bool = False
    """Whether it starts out elastic or saturated, and so sends all that the network takes."""


class Arrivals(Struct, frozen=True):
    model: Literal["poisson", "periodic", "on_off", "table"] = "poisson"
    load: float = 1.0
    """The mean frames' worth in a second, for each packet/s at which the source runs."""
    on_time: float = 0.0
    off_time: float = 0.0
    times: tuple[float, ...] = ()
    sizes: tuple[int, ...] = ()


class SlotPlan(Struct, frozen=True):
    """What a slotted algorithm needs in a slot: pilots, turnaround, price tones, then data."""

    sounders: tuple[str, ...] = ()
    """The nodes that send a pilot, in turn and on every channel, at the start of every slot."""
    tone_symbols: int = 0
    """The length of the window for `Radio.send_tone`."""
    mean_gains_only: bool = False
    """Whether the agents can do without a slot's own fades, which leaves more of it for data.

    Sounders may then wait for their turn, and `on_slot` may come a slot early: see
    `Radio.sounding_period` and `Radio.slots_ahead`.
    """
    together: tuple[tuple[str, ...], ...] = ()
    """Groups of sounders that need not measure each other, so that their pilots may share time."""
    pilots_in_turnaround: bool = False
    """With `mean_gains_only`: pilots come more seldom, and take no room from the data.

    A slot's pilots are then in by `on_slot_end`.
    """


class Network(Struct, frozen=True, dict=True):
    """The part of a scenario that every node is told. Units are SI."""

    seed: int
    duration: float
    warmup: float
    sample_interval: float
    nodes: tuple[str, ...]
    links: dict[str, Link]
    flows: dict[str, Flow]
    channels: int
    bandwidth: float
    frequency: float | None
    frame_time: float
    turnaround: float
    full_duplex: bool
    sinr_threshold: float | None
    carrier_sense_w: float | None
    """None stands for 10 dB above the noise."""
    fading_mean_power: float
    queue_limit: int
    control_delay: float
    control_loss: float
    slots: SlotPlan | None
    sounder_powers_w: tuple[float, ...] = ()
    """The budget of each of `slots.sounders`, which its pilots share among the channels."""
    control_via: Literal["wire", "air"] = "wire"
    control_share: float = 0.0
    """With `control_via` air: the share of the slots that are the side channel's."""
    algorithms: dict[str, str] = {}
    """Each node's, by name, if they are not all the same."""
    sized: bool = False
    """Whether any flow's packets have sizes."""
    carrier_offset: float = 0.0
    """The most by which two nodes' carriers may differ, where their pilots share time."""
    common_time: bool = False
    """Whether the nodes must agree on the time: with slots, or if an algorithm says so."""
    free_clocks: bool = False
    """On the `iq` radio: whether they must find that time themselves, as on USRPs."""
    gain_errors: bool = False
    """On the `iq` radio: whether receivers are uncalibrated."""
    phy: ModemProfile | FlowgraphProfile = MODEM
    fixed_rate: int | None = None
    """The index of the rate that `radio.modulation` names, if it names one."""
    auto_rate: bool = False
    any_links: bool = False
    """Whether any node may send to any other. `links` then holds only the hops of paths."""

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.nodes)}

    @cached_property
    def known_lengths(self) -> dict[tuple[int, int], int]:
        """What `symbols_for` has worked out, by payload and rate."""
        return {}

    def link(self, sender: str, receiver: str) -> Link:
        """With `any_links`, the link between two nodes. The receiver `"*"` makes a broadcast."""
        if (link := self.link_named(f"{sender}{LINK_MARK}{receiver}")) is None:
            cause = "there is no such pair" if self.any_links else "that needs links: any"
            raise ValueError(f"no link can be made from {sender!r} to {receiver!r}: {cause}")
        return link

    def link_named(self, name: str) -> Link | None:
        return open_link(name, self.node_index) if self.any_links else self.links.get(name)

    def link_at(self, index: int) -> Link:
        """With `any_links`."""
        sender, receiver = divmod(index, len(self.nodes) + 1)
        return self.link(self.nodes[sender], (*self.nodes, EVERY_NODE)[receiver])

    @property
    def data_rate(self) -> int:
        """Of a `Frame` that names none. With `auto_rate`, the first that a link tries."""
        return self.phy.default_rate if self.fixed_rate is None else self.fixed_rate

    @property
    def control_rate(self) -> int:
        """Of a `ControlFrame` that names none: never faster than the default, so all hear it."""
        return min(self.data_rate, self.phy.default_rate)

    def hops_to(self, destination: str, without: Container[int] = ()) -> dict[str, int]:
        """The fewest hops from each node that has a way there, leaving out links by index."""
        senders: dict[str, list[str]] = {}
        for link in self.links.values():
            if link.index not in without:
                senders.setdefault(link.receiver, []).append(link.sender)
        hops, reached = {destination: 0}, [destination]
        for node in reached:
            for sender in senders.get(node, ()):
                if sender not in hops:
                    hops[sender] = hops[node] + 1
                    reached.append(sender)
        return hops


def open_link(name: str, nodes: dict[str, int]) -> Link | None:
    """Under `links: any` a link's index follows from its ends, so that nodes need not agree one."""
    sender, _, receiver = name.partition(LINK_MARK)
    place = len(nodes) if receiver == EVERY_NODE else nodes.get(receiver)
    if place is None or sender not in nodes or sender == receiver:
        return None
    return Link(name, nodes[sender] * (len(nodes) + 1) + place, sender, receiver)


class RateChange(Struct, frozen=True, tag="rate"):
    at: float
    flow: str
    rate: Rate


class SettingsChange(Struct, frozen=True, tag="settings"):
    at: float
    changes: dict[str, Any]


class Switch(Struct, frozen=True, tag="switch"):
    at: float
    on: bool


NodeEvent = RateChange | SettingsChange | Switch


class NodeSetup(Struct, frozen=True):
    """One node's share of a scenario."""

    name: str
    index: int
    network: Network
    max_power_w: float
    outgoing: tuple[Link, ...]
    incoming: tuple[Link, ...]
    flows: tuple[Flow, ...]
    """The flows that this node may have to queue."""
    rates: dict[str, Rate]
    """The mean rates of the flows that start here, in frames' worth."""
    algorithm: dict[str, Any]
    """This node's `algorithm` section."""
    events: tuple[NodeEvent, ...] = ()
    traced: bool = False
    """Whether to report every frame."""
    arrivals: dict[str, Arrivals] = {}
    """Of the flows that start here, unless they are Poisson and without sizes."""
    addresses: tuple[str, ...] = ()
    ip_routes: dict[str, str] = {}
    """The flow for each address that this node sends to."""
    pcap_bytes: int = 0
    """How much of its IP traffic the node copies to the controller."""
