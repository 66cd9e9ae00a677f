"""A whole scenario, and the views of it that radios and theory need."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from pydantic import PrivateAttr, SerializeAsAny

from sdrbed_core.config.settings import (
    AlgorithmSettings,
    Count,
    Duration,
    Name,
    NodeName,
    Section,
    setting,
)
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.network import EVERY_NODE, Flow, Link, Network, SlotPlan, open_link
from sdrbed_core.node.radio import Floats
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.randomness import random_stream
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.movement import Track, in_space, random_track, waypoint_track
from sdrbed_core.scenario.propagation import path_gains
from sdrbed_core.scenario.sections.bounded import PositiveDuration
from sdrbed_core.scenario.sections.channel import ChannelSection
from sdrbed_core.scenario.sections.events import EventSection
from sdrbed_core.scenario.sections.flows import FlowSection
from sdrbed_core.scenario.sections.interferers import InterfererSection
from sdrbed_core.scenario.sections.layout import LayoutSection
from sdrbed_core.scenario.sections.movement import MovementSection, PositionsSection
from sdrbed_core.scenario.sections.nodes import LinkSection, NodeSection
from sdrbed_core.scenario.sections.radio import DEFAULT_FREQUENCY_HZ, ControlSection, RadioSection

FORMAT_VERSION = 1
NEAREST_M = 0.1
"""Moving nodes may pass through each other, but never count as closer than this."""
_ROWS_AT_ONCE = 256
_IP_QUEUE_S = 0.25
_IP_QUEUE_BYTES = 9000
_MOST_NODES_KEPT_EXACT = 500
_STEERED_CARRIERS_HZ = 500.0
"""How far apart the carriers of radios that follow each other, or one reference, may still be."""
_FLAT_FOR_SHARING = 0.03
"""Symbols of delay spread up to which a pilot off a channel's centre stands for the whole of it."""


class Scenario(Section):
    """Once loaded it is resolved: `layout` has become nodes, and files gains and places."""

    version: Count = setting(FORMAT_VERSION, "The version of this format.")
    description: str | None = setting(None, "Free text, kept with the run.")
    seed: Count = setting(1, "Decides every random draw.", lt=2**63)
    duration: Duration = setting(..., "The length of the run, warm-up included.", gt=0)
    warmup: Duration = setting(0.0, "Left out of rates and means.")
    sample_interval: PositiveDuration | None = setting(
        None, "Between stored samples; by default duration / 200, from 100 frames up to 0.5 s."
    )
    layout: LayoutSection | None = setting(None, "Generates nodes, links and flows.")
    nodes: dict[Name, NodeSection] = setting({}, "By name.", max_length=limits.NODES)
    links: dict[Name, LinkSection] = setting(
        {}, "By name; or any, for every pair of nodes.", max_length=limits.LINKS
    )
    flows: dict[Name, FlowSection] = setting({}, "By name.", max_length=limits.LINKS)
    positions_file: PositionsSection | None = setting(
        None, "Positions or movements from a file.", alias="positions"
    )
    movement: MovementSection | None = setting(None, "Moves nodes at random.")
    interferers: dict[Name, InterfererSection] = setting(
        {}, "Outside transmitters, by name.", max_length=limits.NODES
    )
    radios: dict[NodeName, Name] = setting(
        {}, "The registered radio for each node, if named apart."
    )
    channel: ChannelSection = setting(..., "The medium.")
    radio: RadioSection = setting(..., "Every node's radio.")
    control: ControlSection = setting(ControlSection(), "The side channel.")
    algorithm: SerializeAsAny[AlgorithmSettings] = setting(..., "The algorithm and its settings.")
    events: list[EventSection] = setting([], "Timed changes.")
    notes: list[str] | None = setting(None, "Remarks for the summary; filled in for files read.")
    sources: list[str] | None = setting(None, "How tables were read; filled in for files read.")

    _families: dict[str, Algorithm] = PrivateAttr()
    _any_links: bool = PrivateAttr(False)

    @property
    def any_links(self) -> bool:
        return self._any_links

    def opened(self) -> "Scenario":
        """With `links: any`."""
        copy = self.model_copy()
        copy._any_links = True
        return copy

    _set_gains: dict[tuple[str, str], Any] = PrivateAttr({})

    def with_gains(self, gains: dict[tuple[str, str], Any]) -> "Scenario":
        """As events leave it. Only `mean_gains` shows them."""
        copy = self.model_copy()
        copy._set_gains = gains
        return copy

    _had_sizes: bool = PrivateAttr(False)
    """In the view that algorithms check, whose flows count in frames."""

    @property
    def family(self) -> Algorithm:
        """What `algorithm.name` stood for when the scenario was loaded."""
        return self._families[self.algorithm.name]

    def algorithm_at(self, node: str) -> tuple[Algorithm, AlgorithmSettings]:
        settings = self.nodes[node].algorithm or self.algorithm
        return self._families[settings.name], settings

    @property
    def is_mixed(self) -> bool:
        return any(node.algorithm is not None for node in self.nodes.values())

    @property
    def algorithm_sections(self) -> list[AlgorithmSettings]:
        return [self.algorithm, *(node.algorithm for node in self.nodes.values() if node.algorithm)]

    @property
    def needs_common_time(self) -> bool:
        pairs = ((self._families[each.name], each) for each in self.algorithm_sections)
        return any(a.slots or (a.common_time and a.common_time(settings)) for a, settings in pairs)

    @property
    def has_free_clocks(self) -> bool:
        """Whether the iq radio leaves the nodes to find that time."""
        flaws = self.radio.flaws()
        return flaws is not None and flaws.clocks == "free" and self.needs_common_time

    @property
    def ip_nodes(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node.address]

    @cached_property
    def notes_by_radio(self) -> dict[str, list[str]]:
        """What the checks have found, so that each is made once."""
        return {}

    @cached_property
    def tracks(self) -> dict[str, Track]:
        """Of the nodes that move continuously."""
        tracks = {name: waypoint_track(n) for name, n in self.nodes.items() if n.waypoints}
        if movement := self.movement:
            for name in self.nodes if movement.nodes is None else movement.nodes:
                start, random = self.nodes[name].position, random_stream(self.seed, "moves", name)
                if name not in tracks:
                    tracks[name] = random_track(movement, start, self.duration, random)
        return tracks

    @property
    def nearest_m(self) -> float:
        return NEAREST_M if self.tracks else 0.0

    def model_copy(
        self, *, update: Mapping[str, Any] | None = None, deep: bool = False
    ) -> "Scenario":
        copy = super().model_copy(update=update, deep=deep)
        for derived in "notes_by_radio", "tracks":
            vars(copy).pop(derived, None)
        return copy

    def with_notes(self, notes: list[str]) -> "Scenario":
        return self.model_copy(update={"notes": [*(self.notes or ()), *notes]}) if notes else self

    def with_families(self, families: dict[str, Algorithm]) -> "Scenario":
        """The loader hands on what it found for each algorithm's name."""
        copy = self.model_copy()
        copy._families = families
        return copy

    def running(self, settings: AlgorithmSettings) -> "Scenario":
        """With this as the algorithm of the nodes that have none of their own."""
        return self.model_copy(update={"algorithm": settings})

    def to_data(self) -> dict[str, Any]:
        data: dict[str, Any] = _without_nulls(super().to_data())
        data["algorithm"] = self.algorithm.to_data()  # null may be a setting's value
        if self.any_links:
            data["links"] = "any"
        for name, node in self.nodes.items():
            if node.algorithm is not None:
                data["nodes"][name]["algorithm"] = node.algorithm.to_data()
        for event, written in zip(self.events, data["events"], strict=True):
            if event.changes is not None:
                written["set"] = event.changes
        return data

    def with_turnaround(self, turnaround: float) -> "Scenario":
        radio = self.radio.model_copy(update={"turnaround": turnaround})
        return self.model_copy(update={"radio": radio})

    def network(self) -> Network:
        """What every node is told. Built anew on each call."""
        nodes = self.node_indices() if self.any_links else {}
        links = {
            name: open_link(name, nodes)
            or Link(name, index, link.sender, link.receiver, link.channel)
            for index, (name, link) in enumerate(self.links.items())
        }
        slots, steered = self._slot_plan(), self.has_free_clocks
        flaws, phy = self.radio.flaws(), self.radio.profile()
        return Network(
            seed=self.seed,
            duration=self.duration,
            warmup=self.warmup,
            sample_interval=self.sample_interval or self._default_sample_interval(),
            nodes=tuple(self.nodes),
            links=links,
            any_links=self.any_links,
            flows=self.routed_flows(),
            channels=self.channel.count,
            bandwidth=self.channel.bandwidth,
            frequency=self.channel.frequency,
            frame_time=self.radio.frame_time,
            turnaround=self.radio.turnaround or 0.0,
            full_duplex=self.radio.duplex == "full",
            sinr_threshold=self.radio.sinr_threshold,
            carrier_sense_w=self.radio.carrier_sense,
            fading_mean_power=self.channel.fading.mean_power if self.channel.fading else 1.0,
            queue_limit=self.radio.queue_limit,
            control_delay=self.control.delay if self.control.via == "wire" else 0.0,
            control_loss=self.control.loss if self.control.via == "wire" else 0.0,
            control_via=self.control.via,
            control_share=self.control.share,
            slots=slots,
            sounder_powers_w=tuple(map(self.max_power_w, slots.sounders)) if slots else (),
            algorithms={n: self.algorithm_at(n)[0].name for n in self.nodes}
            if self.is_mixed
            else {},
            sized=self._had_sizes or any(flow.is_sized for flow in self.flows.values()),
            carrier_offset=max(0.0 if steered else self.carrier_offset(), _STEERED_CARRIERS_HZ),
            common_time=self.needs_common_time,
            free_clocks=steered,
            gain_errors=flaws is not None and flaws.gain_error > 1,
            phy=phy,
            fixed_rate=self.radio.fixed_rate(phy),
            auto_rate=self.radio.modulation == "auto" and len(phy.rates) > 1,
        )

    def carrier_offset(self) -> float:
        """The most by which the scenario has two nodes' carriers differ, in hertz."""
        flaws, frequency = self.radio.flaws(), self.channel.frequency or DEFAULT_FREQUENCY_HZ
        crystals = 2e-6 * flaws.crystal_ppm * frequency if flaws else 0.0
        return (self.channel.carrier_offset or 0.0) + crystals

    def _slot_plan(self) -> SlotPlan | None:
        """The algorithm's, without the savings that the other algorithms or the echoes rule out."""
        plan = self.family.slots(self) if self.family.slots else None
        if plan and plan.pilots_in_turnaround and not plan.mean_gains_only:
            raise ScenarioProblem("algorithm", "its pilots_in_turnaround needs mean_gains_only")
        if plan is None or not (plan.mean_gains_only or plan.together):
            return plan
        grouped = [name for group in plan.together for name in group]
        if not all(plan.together) or len({*grouped} & {*plan.sounders}) < len(grouped):
            cause = "its SlotPlan.together must be groups of sounders, with none of them twice"
            raise ScenarioProblem("algorithm", cause)
        if grouped and plan.mean_gains_only:
            raise ScenarioProblem("algorithm", "its SlotPlan has both mean_gains_only and together")
        plain = SlotPlan(plan.sounders, plan.tone_symbols)
        profile = self.channel.delay_profile() if plan.together else None
        if profile and profile.delay_spread_s * self.channel.bandwidth / 2 > _FLAT_FOR_SHARING:
            return plain
        for view in self.other_algorithms().values():
            if view.family.slots is None or view.family.slots(view) != plan:
                return plain
        return plan

    def other_algorithms(self) -> dict[str, "Scenario"]:
        """The scenario as if all ran each further algorithm, by the first node that does."""
        views: dict[str, Scenario] = {}
        for name, node in self.nodes.items():
            known = self, *views.values()
            if node.algorithm and all(node.algorithm != view.algorithm for view in known):
                views[name] = self.running(node.algorithm)
        return views

    def routed_flows(self) -> dict[str, Flow]:
        """Each flow with its path as links; none for a flow that the algorithm routes."""
        by_ends = {(link.sender, link.receiver): name for name, link in self.links.items()}
        flows = {}
        for index, (name, flow) in enumerate(self.flows.items()):
            nodes = flow.path or [str(flow.source), flow.destination or EVERY_NODE]
            links = tuple(by_ends[hop] for hop in pairwise(flow.path or ()))
            flows[name] = Flow(
                name,
                index,
                nodes[0],
                nodes[-1],
                links,
                flow.deadline,
                sized=flow.is_sized,
                size=flow.size,
                ip=flow.is_ip,
                queue_size=flow.queue_size or (self._ip_queue_size() if flow.is_ip else None),
                queue_grows=flow.is_ip and not flow.queue_size,
                elastic=flow.rate in ("elastic", "saturated"),
            )
        return flows

    def node_indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.nodes)}

    def max_power_w(self, node: str) -> float:
        """A conflict graph needs no power, and then gets a nominal watt."""
        return self.nodes[node].max_power or self.radio.max_power or 1.0

    def noise_w(self) -> Floats:
        """Indexed [node, channel]."""
        noise = np.zeros((len(self.nodes), self.channel.count))
        for index, node in enumerate(self.nodes.values()):
            noise[index] = node.noise or self.channel.noise or 0.0
        return noise

    def positions(self) -> Floats:
        """At the start, indexed [node, axis], with three axes."""
        places = {name: in_space(node.position) for name, node in self.nodes.items()}
        places |= {name: track.at(0.0) for name, track in self.tracks.items()}
        return np.array(list(places.values()), float)

    def mean_gains(self) -> Floats:
        """Power gains before fading, indexed [from, to, channel]. Do not write to the result."""
        count = len(self.nodes)
        shape = count, count, self.channel.count
        if self.channel.path_loss is not None:
            positions, flat = self.positions(), np.empty((count, count))
            for first in range(0, count, _ROWS_AT_ONCE):
                rows = slice(first, first + _ROWS_AT_ONCE)
                flat[rows] = path_gains(
                    self.channel, self.seed, positions[rows], positions, self.nearest_m
                )
            np.fill_diagonal(flat, 0.0)
            gains = np.broadcast_to(flat[:, :, None], shape)
            if not self._set_gains:
                return gains
            gains = gains.copy()
        else:
            gains = np.zeros(shape)
        index = self.node_indices()
        for sender, row in (self.channel.gains or {}).items():
            for receiver, gain in row.items():
                gains[index[sender], index[receiver]] = gain
        for (sender, receiver), gain in self._set_gains.items():
            gains[index[sender], index[receiver]] = gain
        return gains

    def conflict_graph(self) -> dict[str, list[str]] | None:
        """Each link's conflicting links, in the scenario's order; None on a channel with gains."""
        if self.channel.conflicts is None:
            return None
        order = {name: index for index, name in enumerate(self.links)}
        graph: dict[str, set[str]] = {name: set() for name in self.links}
        for group in self.channel.conflicts:
            for one, other in combinations(group, 2):
                graph[one].add(other)
                graph[other].add(one)
        return {name: sorted(others, key=order.__getitem__) for name, others in graph.items()}

    def average_below(self) -> float:
        """`radio.average_below` as it applies: 0 wherever the packet radio is exact."""
        if self.channel.conflicts is not None or self.family.slots:
            return 0.0
        if self.radio.average_below is None:
            return 0.0 if len(self.nodes) <= _MOST_NODES_KEPT_EXACT else 1.0
        return self.radio.average_below

    def _ip_queue_size(self) -> int:
        """What the default rate sends in a quarter of a second, and enough for TCP's window."""
        return max(round(self.channel.bandwidth / 16 * _IP_QUEUE_S), _IP_QUEUE_BYTES)

    def _default_sample_interval(self) -> float:
        """A whole number of frames where that is possible, so that samples hold whole slots."""
        frame_time = self.radio.frame_time
        frames = min(max(self.duration / 200 / frame_time, 100), 0.5 / frame_time)
        return int(frames + 1e-9) * frame_time or 0.5


def _without_nulls(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_nulls(value) for key, value in data.items() if value is not None}
    return [_without_nulls(item) for item in data] if isinstance(data, list) else data
