"""Checks that span sections, and those that depend on the radio."""

from collections import defaultdict
from itertools import combinations, islice, pairwise

from sdrbed_core.config.settings import choose
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.network import MOST_LINK_INDEX
from sdrbed_core.node.over_air.channel import LEAST_ROOM, control_rate, room
from sdrbed_core.phy.decoding import required_sinr
from sdrbed_core.phy.timing import (
    check_timing,
    minimum_turnaround,
    shortest_frame_time,
    sounding_period,
)
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.addresses import check_addresses, one_way_notes
from sdrbed_core.scenario.air_notes import air_notes
from sdrbed_core.scenario.any_links import check_any_links
from sdrbed_core.scenario.document import Key
from sdrbed_core.scenario.events import check_events
from sdrbed_core.scenario.mixtures import algorithm_notes, check_mixture
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.own_phy import phy_notes
from sdrbed_core.scenario.traffic import check_rates, in_frames, traffic_notes
from sdrbed_core.scenario.world_checks import check_world, refuse_on_testbed, world_notes

RADIOS = ("packet", "iq", "usrp")
_SLOW_SOUNDING = 4
_MOST_NOTES = 3


def check_scenario(scenario: Scenario) -> None:
    if scenario.warmup >= scenario.duration:
        raise ScenarioProblem("warmup", f"must be less than the duration, {scenario.duration:g} s")
    if scenario.radio.frame_time > scenario.duration:
        raise ScenarioProblem("radio.frame_time", "is longer than the run; a bare time is seconds")
    if len(scenario.nodes) < 2:
        raise ScenarioProblem("nodes", "give at least two nodes, or a layout")
    if len(scenario.nodes) ** 2 * scenario.channel.count > limits.GAINS:
        cause = f"nodes × nodes × channels is above the limit of {limits.GAINS:,}"
        raise ScenarioProblem("channel.count", cause)
    check_any_links(scenario)
    _check_links(scenario)
    _check_flows(scenario)
    check_addresses(scenario)
    _check_channel(scenario)
    check_world(scenario)
    check_mixture(scenario)
    check_rates(scenario)
    check_events(scenario)
    radios = [scenario.radios.get(node, node) for node in scenario.nodes]
    for node, radio in scenario.radios.items():
        if radios.count(radio) > 1:
            raise ScenarioProblem(("radios", node), f"two nodes use the radio {radio!r}")


def for_radio(scenario: Scenario, radio: str) -> Scenario:
    """Refuse what this radio cannot run, and fill in its turnaround where that is known."""
    radio = choose(radio, RADIOS, "radio")
    channel = scenario.channel
    if channel.conflicts is not None and radio != "packet":
        cause = f"a conflict graph runs on the packet radio only; {radio} needs gains"
        raise ScenarioProblem("channel.conflicts", cause)
    if radio != "packet":
        _check_samples(scenario, radio)
    if radio == "usrp":
        _check_testbed(scenario)
    elif not has_medium(scenario):
        cause = "a simulation needs one of path_loss, gains, measured or conflicts"
        raise ScenarioProblem("channel", cause)
    if radio == "iq":
        least = minimum_turnaround(scenario.network())
        if scenario.radio.turnaround is None:
            scenario = scenario.with_turnaround(least)
        elif scenario.radio.turnaround < least * (1 - 1e-9):
            cause = f"the iq radio needs at least {least * 1e3:.6g} ms; leave it out to get that"
            raise ScenarioProblem("radio.turnaround", cause)
    _check_control(scenario)
    scenario_notes(scenario, radio)
    if radio != "packet":
        check_timing(scenario.network())
    return scenario


def has_medium(scenario: Scenario) -> bool:
    """False for a scenario that only a real testbed can run."""
    channel = scenario.channel
    return any(part is not None for part in (channel.path_loss, channel.gains, channel.conflicts))


def scenario_notes(scenario: Scenario, radio: str) -> list[str]:
    """What is allowed but may surprise. Also lets the algorithm refuse the scenario."""
    if radio not in scenario.notes_by_radio:
        scenario.notes_by_radio[radio] = _notes(scenario, radio)
    return list(scenario.notes_by_radio[radio])


def _notes(scenario: Scenario, radio: str) -> list[str]:
    notes = [*_silent_links(scenario)[:_MOST_NOTES], *_shared_nodes(scenario)]
    notes += _unheard_receivers(scenario)[:_MOST_NOTES]
    notes += world_notes(scenario, radio)
    notes += phy_notes(scenario, radio)
    notes += scenario.notes or ()
    notes += *_likely_slips(scenario), *air_notes(scenario, radio), *traffic_notes(scenario)
    notes += one_way_notes(scenario)[:_MOST_NOTES]
    if radio != "packet" and scenario.radio.sinr_threshold is not None:
        notes.append(f"On the {radio} radio the PHY decides what decodes, not sinr_threshold.")
    if radio == "packet" and scenario.family.slots:
        notes += _real_slot(scenario)
    if radio == "packet" and scenario.average_below():
        notes.append("Weak paths count at their mean; radio.average_below: 0 is exact but slower.")
    return notes + algorithm_notes(in_frames(scenario), radio)


def _check_control(scenario: Scenario) -> None:
    if scenario.control.via == "air":
        network = scenario.network()
        if (size := room(network, control_rate(network))) < LEAST_ROOM:
            raise ScenarioProblem(
                "control.via",
                f"a frame has room for {max(size, 0)} bytes of messages, and air needs "
                f"{LEAST_ROOM}: lengthen radio.frame_time, or widen channel.bandwidth",
            )


def _real_slot(scenario: Scenario) -> list[str]:
    """The packet radio charges nothing for sounding, which can flatter an algorithm."""
    network = scenario.network()
    assert network.slots is not None
    sounders, needed = len(network.slots.sounders), shortest_frame_time(network)
    if sounders and needed > network.frame_time:
        which = "even one" if network.slots.mean_gains_only else f"these {sounders}"
        return [
            f"Pilots take no time here. On a real radio {which} would not fit the slot, which "
            f"would have to last at least {needed * 1e3:.3g} ms."
        ]
    if (period := sounding_period(network)) >= _SLOW_SOUNDING:
        return [
            f"Pilots take no time here. On a real radio each of these {sounders} would come once "
            f"in {period} slots, so mean gains would take {period} times as long to learn."
        ]
    return []


def _check_links(scenario: Scenario) -> None:
    seen: dict[tuple[str, str], str] = {}
    for name, link in scenario.links.items():
        twin = seen.setdefault((link.sender, link.receiver), name)
        if twin != name:
            raise ScenarioProblem(("links", name), f"joins the same nodes as {twin!r}")
        if link.channel >= scenario.channel.count:
            cause = f"channels are numbered from 0 to {scenario.channel.count - 1}"
            raise ScenarioProblem(("links", name, "channel"), cause)


def _check_flows(scenario: Scenario) -> None:
    next_hops = defaultdict(set)
    for link in scenario.links.values():
        next_hops[link.sender].add(link.receiver)
    algorithm = scenario.family
    for name, flow in scenario.flows.items():
        for sender, receiver in pairwise(flow.path or ()):
            if receiver not in next_hops[sender]:
                cause = f"no link goes from {sender!r} to {receiver!r}"
                raise ScenarioProblem(("flows", name, "path"), cause)
        if flow.source is None or flow.is_ethernet:
            continue
        if not algorithm.routes:
            cause = f"{algorithm.name} does not route flows; give a path instead of from and to"
            raise ScenarioProblem(("flows", name), cause)
        reached, frontier = {flow.source}, [flow.source]
        while frontier:
            found = next_hops[frontier.pop()] - reached
            reached |= found
            frontier += found
        if flow.destination not in reached and not scenario.any_links:
            cause = f"no links lead from {flow.source!r} to {flow.destination!r}"
            raise ScenarioProblem(("flows", name), cause)


def _check_channel(scenario: Scenario) -> None:
    channel = scenario.channel
    lists: list[tuple[Key, object]] = [(("channel", "noise"), channel.noise)]
    lists += [(("nodes", name, "noise"), node.noise) for name, node in scenario.nodes.items()]
    lists += [(("events", at, "gain"), event.gain) for at, event in enumerate(scenario.events)]
    for sender, row in (channel.gains or {}).items():
        lists += [(("channel", "gains", sender, to), gain) for to, gain in row.items()]
        if sender in row:
            raise ScenarioProblem(("channel", "gains", sender), "a node has no gain to itself")
    for key, value in lists:
        if isinstance(value, list) and len(value) != channel.count:
            raise ScenarioProblem(key, f"has {len(value)} values; channel.count is {channel.count}")
    if channel.conflicts is not None:
        if channel.fading is not None:
            raise ScenarioProblem("channel.fading", "a conflict graph has no gains to fade")
        for index, group in enumerate(channel.conflicts):
            if len(set(group)) < len(group):
                raise ScenarioProblem(("channel", "conflicts", index), "names a link twice")
        return
    for name, node in scenario.nodes.items():
        if not (node.max_power or scenario.radio.max_power):
            raise ScenarioProblem("radio.max_power", f"is required: {name!r} has none of its own")
        if has_medium(scenario) and not (node.noise or channel.noise):
            raise ScenarioProblem("channel.noise", "is required, such as -100 dBm")
    sense = scenario.radio.carrier_sense
    if sense is not None and sense <= scenario.noise_w().max():
        raise ScenarioProblem("radio.carrier_sense", "is not above the noise: it is always busy")


def _check_samples(scenario: Scenario, radio: str) -> None:
    channel, nodes = scenario.channel, len(scenario.nodes)
    if scenario.any_links and nodes * (nodes + 1) > MOST_LINK_INDEX:
        cause = f"with any, a frame on the {radio} radio can tell at most 90 nodes apart"
        raise ScenarioProblem("links", cause)
    if channel.count > limits.SAMPLED_CHANNELS:
        cause = f"the {radio} radio's limit is {limits.SAMPLED_CHANNELS} channels"
        raise ScenarioProblem("channel.count", cause)
    if scenario.radio.frame_time * channel.bandwidth * channel.count > limits.FRAME_SAMPLES:
        cause = (
            f"frame time × bandwidth × channels is above the {radio} radio's limit of "
            f"{limits.FRAME_SAMPLES:,} samples"
        )
        raise ScenarioProblem("radio.frame_time", cause)


def _check_testbed(scenario: Scenario) -> None:
    refuse_on_testbed(scenario)
    if scenario.channel.frequency is None:
        raise ScenarioProblem("channel.frequency", "is required on USRPs, such as 2.45 GHz")
    for index, event in enumerate(scenario.events):
        if event.position is not None or event.gain is not None:
            raise ScenarioProblem(
                ("events", index), "only a simulation can move nodes or set gains"
            )


def _likely_slips(scenario: Scenario) -> list[str]:
    notes = []
    sizes = {len(node.position): name for name, node in scenario.nodes.items() if node.position}
    if len(sizes) > 1:
        notes.append(
            f"Node {sizes[3]} has a height, and {sizes[2]} has none, so stands at 0. "
            "A comma in a position is not a decimal comma."
        )
    measured = scenario.channel.gains if scenario.channel.origin else None
    for sender, row in (measured or {}).items():
        for receiver, gain in row.items():
            if (max(gain) if isinstance(gain, list) else gain) >= 1:
                path = f"The measured gain from {sender} to {receiver}"
                return [*notes, f"{path} is 0 dB or more. Is the table in decibels?"]
    return notes


def _silent_links(scenario: Scenario) -> list[str]:
    gains, notes = scenario.channel.gains, []
    for name, link in scenario.links.items() if gains is not None else ():
        gain = (gains or {}).get(link.sender, {}).get(link.receiver, 0.0)
        by_channel = gain if isinstance(gain, list) else [gain]
        if not all(by_channel):
            where = f" on channel {by_channel.index(0.0)}" if any(by_channel) else ""
            notes.append(f"Link {name} has no gain from {link.sender} to {link.receiver}{where}.")
    return notes


def _unheard_receivers(scenario: Scenario) -> list[str]:
    channel = scenario.channel
    if scenario.control.via != "air" or not has_medium(scenario) or channel.conflicts is not None:
        return []
    gains, index = scenario.mean_gains(), scenario.node_indices()
    least_w = required_sinr(scenario.network(), 0) * scenario.noise_w()
    return [
        f"No node hears {name} well even at the slowest rate, so few or none of its "
        "acknowledgements and messages will arrive over the air."
        for name in dict.fromkeys(link.receiver for link in scenario.links.values())
        if (gains[index[name]] * scenario.max_power_w(name) < least_w).all()
    ]


def _shared_nodes(scenario: Scenario) -> list[str]:
    graph = scenario.conflict_graph()
    if graph is None or scenario.radio.duplex == "full":
        return []
    links_at = defaultdict(list)
    for name, link in scenario.links.items():
        links_at[link.sender].append(name)
        links_at[link.receiver].append(name)
    notes = (
        f"Links {one} and {other} share {node} but are not in conflict, so both can run at once."
        for node, names in links_at.items()
        for one, other in combinations(names, 2)
        if other not in graph[one]
    )
    return list(islice(notes, _MOST_NOTES))
