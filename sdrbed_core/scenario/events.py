"""Timed and live changes: checking them, and what a scenario becomes after them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from sdrbed_core.config.file_setting import File
from sdrbed_core.config.settings import section_keys, suggestion
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.scenario.document import Key, problems_of
from sdrbed_core.scenario.mixtures import algorithm_notes, check_mixture
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.movement import spot
from sdrbed_core.scenario.overrides import declarations
from sdrbed_core.scenario.sections.events import EventSection
from sdrbed_core.scenario.sections.movement import WaypointSection
from sdrbed_core.scenario.traffic import check_rates, in_frames


def settings_changes(scenario: Scenario, dotted: Mapping[str, Any], place: Key) -> dict[str, Any]:
    """`{algorithm.weight.l1: 2}` as `{weight: {l1: 2}}`, if the setting is live."""
    live = scenario.algorithm.live_keys()
    changes: dict[str, Any] = {}
    for key, value in dotted.items():
        name, _, link = key.removeprefix("algorithm.").partition(".")
        if name not in live:
            allowed = ", ".join(f"algorithm.{name}" for name in live) or "none"
            known = section_keys(type(scenario.algorithm))
            if key.startswith("algorithm.") and name not in known:
                raise ScenarioProblem((*place, key), f"unknown key; {suggestion(name, known)}")
            cause = f"cannot change during a run; the live settings are: {allowed}"
            raise ScenarioProblem((*place, key), cause)
        earlier = changes.get(name)
        if link and earlier is not None and not isinstance(earlier, dict):
            earlier = {"*": earlier}
        changes[name] = (earlier or {}) | {link: value} if link else value
    return changes


def with_files(
    scenario: Scenario, event: EventSection, folder: Path | None, place: Key
) -> EventSection:
    """The event with the contents of the files that it names, which nodes cannot read."""
    fields, changes = type(scenario.algorithm).model_fields, dict(event.changes or {})
    for key, value in changes.items():
        field = fields.get(key.removeprefix("algorithm."))
        if field and field.annotation and File in declarations(field.annotation, ()):
            adapter = TypeAdapter[Any](field.annotation)
            try:
                files = adapter.validate_python(value, context={"folder": folder})
            except ValidationError as error:
                raise problems_of(error, (*place, "set", key))[0] from None
            changes[key] = adapter.dump_python(files, mode="json")
    return event.model_copy(update={"changes": changes}) if changes else event


def in_order(scenario: Scenario) -> list[tuple[int, EventSection]]:
    return sorted(enumerate(scenario.events), key=lambda item: item[1].at)


def check_events(scenario: Scenario) -> None:
    state = scenario
    ordered, moves = in_order(scenario), dict[str | None, Key]()
    for turn, (index, event) in enumerate(ordered, 1):
        place: Key = ("events", index)
        if event.at > scenario.duration:
            raise ScenarioProblem((*place, "at"), f"is after the end, {scenario.duration:g} s")
        if event.position is not None:
            moves[event.node] = *place, "position"
        if event.gain is not None and scenario.channel.conflicts is not None:
            raise ScenarioProblem((*place, "gain"), "a conflict graph has no gains")
        if event.gain is not None and event.sender == event.receiver:
            raise ScenarioProblem((*place, "to"), "a node has no gain to itself")
        if event.gain is None:
            state = applied(state, event, place)
            if event.rate is not None or event.changes is not None:
                ask_algorithm(state, place)
        if turn == len(ordered) or ordered[turn][1].at > event.at:
            _check_moves(state, moves)
            moves.clear()


def ask_algorithm(changed: Scenario, place: Key) -> None:
    """An event may not lead to a scenario that the algorithm would have refused."""
    check_rates(changed, place)
    try:
        check_mixture(changed)
        algorithm_notes(in_frames(changed.model_copy(update={"events": []})), "packet")
    except ScenarioProblem as problem:
        raise ScenarioProblem(place, f"after this change, {problem}") from None


def _check_moves(scenario: Scenario, moves: dict[str | None, Key]) -> None:
    """Given the scenario after all of one instant's moves, whose order does not matter."""
    model = scenario.channel.path_loss
    for node, place in moves.items():
        if model is None:
            raise ScenarioProblem(place, "moving a node needs channel.path_loss")
        target = spot(scenario.nodes[str(node)].position)
        for name, other in scenario.nodes.items() if model.model != "nonsingular" else ():
            if name != node and name not in scenario.tracks and spot(other.position) == target:
                raise ScenarioProblem(
                    place, f"is that of {name!r}, where the gain would be infinite"
                )


def applied(scenario: Scenario, event: EventSection, place: Key = ()) -> Scenario:
    """The scenario after a change of rate, settings or position."""
    if event.flow is not None:
        flow = scenario.flows[event.flow].model_copy(update={"rate": event.rate})
        return scenario.model_copy(update={"flows": scenario.flows | {event.flow: flow}})
    if event.node is not None and event.position is not None:
        node = scenario.nodes[event.node].model_copy(update={"position": event.position})
        return scenario.model_copy(update={"nodes": scenario.nodes | {event.node: node}})
    if event.changes is None:
        return scenario
    changes = settings_changes(scenario, event.changes, (*place, "set"))
    names = {"node": scenario.nodes, "link": scenario.links, "flow": scenario.flows}
    try:
        return scenario.model_copy(update={"algorithm": scenario.algorithm.changed(changes, names)})
    except ValidationError as error:
        raise problems_of(error, (*place, "set"))[0] from None


def after_warmup(scenario: Scenario) -> Scenario | None:
    """The network as it stands when measurement begins, without events; None if a node is off."""
    nodes = dict(scenario.nodes)
    for name, track in scenario.tracks.items():
        resting = WaypointSection(at=0.0, position=track.at(scenario.warmup))
        nodes[name] = nodes[name].model_copy(update={"waypoints": [resting]})
    state = scenario.model_copy(update={"events": [], "movement": None, "nodes": nodes})
    off: set[str | None] = set()
    pinned: dict[tuple[str, str], Any] = {}
    for _, event in in_order(scenario):
        if event.at > scenario.warmup:
            break
        state = applied(state, event)
        if event.switch is not None:
            off = off | {event.node} if event.switch == "off" else off - {event.node}
        if event.position is not None:
            pinned = {pair: gain for pair, gain in pinned.items() if event.node not in pair}
        if event.sender is not None and event.receiver is not None:
            pinned[event.sender, event.receiver] = event.gain
    if off:
        return None
    return state.with_gains(pinned) if pinned else state
