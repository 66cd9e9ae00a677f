"""From a file or from plain data to a checked, resolved scenario."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sdrbed_core.config.settings import AlgorithmSettings, Count, Section, clean_name
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.plugins.registry import find_algorithm
from sdrbed_core.scenario import layout, limits
from sdrbed_core.scenario.any_links import with_any_links
from sdrbed_core.scenario.checks import check_scenario, for_radio
from sdrbed_core.scenario.document import Document, Key, read_document
from sdrbed_core.scenario.events import with_files
from sdrbed_core.scenario.formats.gains import GainFile
from sdrbed_core.scenario.formats.names import matcher
from sdrbed_core.scenario.measured import with_measured_gains
from sdrbed_core.scenario.mixtures import blamed_at
from sdrbed_core.scenario.model import FORMAT_VERSION, Scenario
from sdrbed_core.scenario.overrides import (
    Overrides,
    declarations,
    overridden,
    parse_overrides,
    plain,
)
from sdrbed_core.scenario.own_phy import with_phy
from sdrbed_core.scenario.placing import PlaceFile, with_positions
from sdrbed_core.scenario.recordings import read_recording, with_whole_paths
from sdrbed_core.scenario.sections.channel import MeasuredSection
from sdrbed_core.scenario.sections.layout import LayoutSection
from sdrbed_core.scenario.sections.movement import PositionsSection
from sdrbed_core.scenario.size_checks import check_sizes
from sdrbed_core.scenario.traffic import with_traffic

_GENERATED = ("nodes", "links", "flows")


class _Header(Section):
    """What must be read before the rest."""

    version: Count = FORMAT_VERSION
    seed: Count = 1
    layout: LayoutSection | None = None


def load_scenario(
    source: os.PathLike[str] | str | Mapping[str, Any],
    overrides: Overrides = (),
    radio: str | None = None,
    origins: Mapping[str, str] | None = None,
) -> Scenario:
    """Read a file, or a user's mapping. Given a radio, also check that the scenario can run on it.

    `origins` says where an override was written, by its key, if that was not in --set.
    """
    if isinstance(source, Mapping):
        return _resolve(
            Document("scenario", plain(source)), overrides, radio, Path(), origins or {}
        )
    path = Path(source)
    return _resolve(read_document(path), overrides, radio, path.parent, origins or {})


def scenario_from_data(
    data: Mapping[str, Any],
    radio: str | None = None,
    overrides: Overrides = (),
    folder: Path | None = None,
) -> Scenario:
    """Like `load_scenario`. Without `folder`, the data may not refer to any file."""
    return _resolve(Document("scenario", plain(data)), overrides, radio, folder, {})


def _resolve(
    document: Document,
    overrides: Overrides,
    radio: str | None,
    folder: Path | None,
    origins: Mapping[str, str],
) -> Scenario:
    if not isinstance(document.data, dict):
        raise BadInput(f"{document.source}: expected a scenario, with keys such as duration")
    if "scenario" in document.data and "duration" not in document.data:
        raise BadInput(f"{document.source}: this is a sweep file; give it to `sdrbed sweep`")
    changes = parse_overrides(overrides)
    # Changes to generated nodes, links and flows have to wait until these exist.
    late = [change for change in changes if change[0].partition(".")[0] in _GENERATED]
    removed = _apply(document, [change for change in changes if change not in late], origins)
    with document.blamed():
        _expand_layout(document)
    places, gains = _add_nodes_of_files(document, folder)
    removed += _apply(document, late, origins)
    data = {key: value for key, value in document.data.items() if value is not None}
    if any_links := isinstance(links := data.get("links"), str) and links.casefold() == "any":
        del data["links"]
    names = {kind: _names(data.get(f"{kind}s")) for kind in ("node", "link", "flow")}
    with document.blamed():
        _check_counts(names)
        placeholder = {"algorithm": AlgorithmSettings(name="")} if "algorithm" in data else {}
        data, own_sections = _without_node_algorithms(data)
        scenario = Scenario.model_validate(data | placeholder, context=names)
        if any_links:
            scenario = with_any_links(scenario)
        check_sizes(scenario)
        scenario = with_phy(scenario, may_measure=folder is not None)
    scenario = _with_algorithms(
        scenario, data["algorithm"], own_sections, names | {"folder": folder}, document
    )
    with document.blamed():
        for key in removed:  # it never meets validation, so a misspelt one would pass unseen
            own = key[0] == "algorithm"
            declarations(type(scenario.algorithm) if own else Scenario, key, int(own))
        if measured := scenario.channel.measured:
            place = _readable(folder, "channel.measured")
            gains = gains or GainFile(measured, place, list(scenario.nodes))
            scenario = with_measured_gains(scenario, gains)
        if scenario.positions_file is not None:
            places = places or PlaceFile(scenario.positions_file, _readable(folder, "positions"))
            scenario = with_positions(scenario, places)
        if recorded := [name for name, each in scenario.interferers.items() if each.recording]:
            scenario = with_whole_paths(scenario, folder or Path())
            for name in recorded if folder is not None and radio == "iq" else ():
                read_recording(scenario, name)
        scenario = with_traffic(scenario, folder).with_notes(document.notes)
        events = enumerate(scenario.events)
        read = [with_files(scenario, event, folder, ("events", index)) for index, event in events]
        scenario = scenario.model_copy(update={"events": read})
        check_scenario(scenario)
        return scenario if radio is None else for_radio(scenario, radio)


def _apply(
    document: Document, changes: list[tuple[str, Any]], origins: Mapping[str, str]
) -> list[Key]:
    """Returns the keys that were removed."""
    removed: list[Key] = []
    for dotted, value in changes:
        origin = origins.get(dotted, "--set")
        try:
            document.data, key = overridden(document.data, dotted, value)
        except ScenarioProblem as problem:
            raise BadInput(f"{origin} {dotted}: {problem}") from None
        document.overridden[key] = origin
        if value is None:
            removed.append(tuple(dotted.split(".")) if ".*." in dotted else key)
    return removed


def _readable(folder: Path | None, key: str) -> Path:
    if folder is None:
        raise ScenarioProblem(key, "files cannot be read here; give gains and positions themselves")
    return folder


def _add_nodes_of_files(
    document: Document, folder: Path | None
) -> tuple[PlaceFile | None, GainFile | None]:
    """Before the rest is checked, since links name them. Returns the files that it read."""
    data, places, gains = document.data, None, None
    typed, channel = data.get("nodes") or {}, data.get("channel")
    measured = channel.get("measured") if isinstance(channel, dict) else None
    if folder is None or not isinstance(typed, dict):
        return None, None
    found: list[str] = []
    if data.get("positions") is not None:
        with document.blamed(("positions",)):
            positions = PositionsSection.model_validate(data["positions"])
            if positions.all_nodes or not typed:
                found += (places := PlaceFile(positions, folder)).names()
    if measured is not None:
        with document.blamed(("channel", "measured")):
            section = MeasuredSection.model_validate(measured)
            if section.all_nodes or not (typed or found):
                found += (gains := GainFile(section, folder, [])).names()
    if found:
        node_of = matcher(typed)
        data["nodes"] = {node_of(name) or name: {} for name in found} | typed
    return places, gains


def _expand_layout(document: Document) -> None:
    data = document.data
    version = _Header.model_validate({"version": data.get("version") or FORMAT_VERSION}).version
    if version != FORMAT_VERSION:
        cause = f"this sdrbed reads version {FORMAT_VERSION}, not {version}; is there a newer one?"
        raise ScenarioProblem("version", cause)
    if data.get("layout") is None:
        return
    header = _Header.model_validate({key: data[key] for key in ("seed", "layout") if key in data})
    assert header.layout is not None
    for section, generated in layout.generate(header.layout, header.seed).items():
        written = data.get(section) or {}
        if isinstance(written, dict):
            for name, entry in written.items():
                base = generated.get(name)
                generated[name] = base | entry if base and isinstance(entry, dict) else entry
            data[section] = generated
    del data["layout"]


def _names(section: Any) -> dict[str, None]:
    """An ordered set. Names that are not valid are reported where they stand."""
    names: dict[str, None] = {}
    for name in section if isinstance(section, dict) else ():
        with suppress(ValueError):
            names[clean_name(name)] = None
    return names


def _check_counts(names: dict[str, dict[str, None]]) -> None:
    for kind, limit in ("node", limits.NODES), ("link", limits.LINKS), ("flow", limits.LINKS):
        if len(names[kind]) > limit:
            raise ScenarioProblem(f"{kind}s", f"more than the limit of {limit} {kind}s")


def _without_node_algorithms(data: dict[str, Any]) -> tuple[dict[str, Any], dict[Any, Any]]:
    """These are checked later, each against the settings of the algorithm that it names."""
    nodes = data.get("nodes")
    if not isinstance(nodes, dict):
        return data, {}
    entries = {name: node for name, node in nodes.items() if isinstance(node, dict)}
    own = {name: n["algorithm"] for name, n in entries.items() if n.get("algorithm") is not None}
    return data | {"nodes": nodes | {name: nodes[name] | {"algorithm": None} for name in own}}, own


def _with_algorithms(
    scenario: Scenario, main: Any, own: dict[Any, Any], names: dict[str, Any], document: Document
) -> Scenario:
    families: dict[str, Algorithm] = {}
    scenario = scenario.with_families(families)

    def read(section: Any, place: Key) -> AlgorithmSettings:
        with document.blamed(place), blamed_at(place):
            section = {"name": section} if isinstance(section, str) else section
            if not isinstance(section, dict) or not isinstance(section.get("name"), str):
                raise ScenarioProblem("algorithm.name", "is required, as in {name: csma}")
            family = find_algorithm(section["name"])
            families[family.name] = family
            settings = family.settings.model_validate(
                section | {"name": family.name}, context=names
            )
            if family.defaults is None:
                return settings
            return settings.model_copy(update=family.defaults(scenario.running(settings)))

    settings, nodes = read(main, ("algorithm",)), dict(scenario.nodes)
    for written, section in own.items():
        name, update = clean_name(written), read(section, ("nodes", written, "algorithm"))
        nodes[name] = nodes[name].model_copy(update={"algorithm": update})
    return scenario.running(settings).model_copy(update={"nodes": nodes})
