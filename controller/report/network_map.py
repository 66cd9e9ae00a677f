"""A picture of the network: to scale where it has positions, and otherwise a sketch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from controller.report.chart import (
    ALARM,
    COLORS,
    FAINT,
    INK,
    Axis,
    Chart,
    Key,
    Label,
    Series,
    floats,
    short_names,
)
from controller.report.placement import lay_out
from controller.report.run_data import RunData
from controller.runs.quantities import Quantity
from sdrbed_core.node.radio import Floats

_SMALL = 14
"""A map of more dots than this is drawn larger."""
_MOST_NAMES = 60
_MOST_EDGES = 5000
_WORST_NAMED = 8
_LINK, _SLOW, _HELPER, _OUTSIDE = Key("", COLORS[0]), COLORS[1], COLORS[2], COLORS[7]

Places = dict[str, Floats]


def network_map(run: RunData, title: str = "Network") -> Chart:
    links, paths = run.summary["links"], dict(run.facts["paths"])
    ends = {n: e if "from" in e else run.scenario["links"][n] for n, e in links.items()}
    ends = {name: (link["from"], link["to"]) for name, link in ends.items()}
    for event in (event for event in run.scheduled if "position" in event):
        start = run.scenario["nodes"][event["node"]].get("position", event["position"])
        paths[event["node"]] = [*paths.get(event["node"], [start[:2]]), event["position"][:2]]
    layout = lay_out(run.scenario, ends, paths)
    places, few = (
        dict(zip(layout.names, layout.places, strict=True)),
        len(layout.names) <= _MOST_NAMES,
    )
    marked = dict.fromkeys(run.dead_links, Key("gets nothing through", ALARM))
    for name in run.worst_links[:_WORST_NAMED] if len(links) > _MOST_NAMES / 2 else ():
        marked.setdefault(name, Key("packets wait longest", _SLOW))
    airtimes = {name: min(link["airtime"] or 0, 1) for name, link in links.items()}
    remark, series, labels = layout.remark, list[Series](), []
    if layout.conflicts is None:
        spots = {name: (places[one] + places[other]) / 2 for name, (one, other) in ends.items()}
        series += _helpers(links, ends, places, few)
        arrows = defaultdict(list)
        for name in [*(n for n in list(links)[:_MOST_EDGES] if n not in marked), *marked]:
            width = (0.8 + round(4 * airtimes[name]) / 2) * (1 if few else 0.8) + (name in marked)
            arrows[marked.get(name, _LINK), width].append([places[node] for node in ends[name]])
        series += (_paths(key._replace(mark="arrow"), a, w) for (key, w), a in arrows.items())
        series.append(_dots(Key("", INK, "dot"), places, 4 if few else 2))
        for name, state in run.absent.items():
            series.append(_dots(Key(f"node {state}", ALARM, "cross"), {name: places[name]}, 9))
        labels += _labels(places, dict.fromkeys(run.absent, ALARM), few, INK)
        remark += " A wider arrow is on air for longer."
    else:
        spots = places
        series.append(_paths(Key("", FAINT), layout.places[layout.conflicts[:_MOST_EDGES]], 0.7))
        for key in dict.fromkeys([_LINK, *marked.values()]):
            own = {name: places[name] for name in links if marked.get(name, _LINK) == key}
            sizes = np.sqrt([(20 + 300 * airtimes[name]) * (1 if few else 0.3) for name in own])
            series.append(_dots(key._replace(mark="dot"), own, sizes))
    named = len(links) <= _MOST_NAMES / 2 or (few and spots is places)
    colors = {name: key.color for name, key in marked.items()}
    for label in _labels(spots, colors, named, _LINK.color):
        labels.append(label._replace(radius_pt=7 if spots is places else 2))
    if layout.to_scale and paths:
        starts = {name: path[0] for name, path in paths.items()}
        series.insert(0, _paths(Key("a node's path", FAINT), paths.values(), 0.7))
        series.append(_dots(Key("its start", FAINT, "ring"), starts, 4))
        early = run.facts["paths"] and "paths_until" not in run.facts
        remark = f"Positions at {run.scenario['duration'] if early else run.now:.4g} s.{remark}"
    outside = {n: floats(e["position"][:2]) for n, e in run.interferers.items() if "position" in e}
    if layout.to_scale and outside:
        series.append(_dots(Key("interferer", _OUTSIDE, "diamond"), outside, 7))
        labels += _labels(outside, {}, True, _OUTSIDE)
    labels.sort(key=lambda label: label.color in (INK, _LINK.color))
    x, y = (Axis(Quantity(text), hidden=not layout.to_scale) for text in ("metres", ""))
    chart = Chart(title, x, y, series, remark.strip(), labels=labels)
    chart.size = "large" if len(places) > _SMALL else ""
    return chart


def _helpers(
    links: dict[str, Any], ends: dict[str, tuple[str, str]], places: Places, few: bool
) -> Iterator[Series]:
    """Whatever node a link's state names, such as its relay, takes part in it."""
    routes = defaultdict(list)
    for name, (start, end) in ends.items():
        for field, value in links[name]["state"].items():
            if isinstance(value, str) and value in places:
                routes[field].append((start, value, end))
    for field, found in routes.items():
        yield _paths(
            Key(field, _HELPER, "dashed"), [[places[n] for n in each] for each in found], 1
        )
        yield _dots(Key("", _HELPER, "dot"), {n: places[n] for _, n, _ in found}, 9 if few else 4)


def _labels(places: Places, colors: dict[str, str], every: bool, usual: str) -> list[Label]:
    """Those that have `colors` come first."""
    texts = dict(zip(places, short_names(list(places)), strict=True))
    names = dict.fromkeys([*list(colors)[:_MOST_NAMES], *(places if every else ())])
    return [Label(texts[name], places[name], colors.get(name, usual)) for name in names]


def _dots(key: Key, places: dict[str, Any], size: float | Floats) -> Series:
    x, y = floats(list(places.values())).reshape(-1, 2).T
    return Series(key, x, y, size, names=list(places))


def _paths(key: Key, paths: Iterable[Any], width: float) -> Series:
    x, y = floats([point for path in paths for point in (*path, (None, None))]).reshape(-1, 2).T
    return Series(key, x, y, width)
