"""A map of the network: to scale where it has positions, and otherwise a sketch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from controller.report import colors
from controller.report.chart import Axis, Chart, Key, Label, Series, floats, short_names
from controller.report.placement import Ends, Places, lay_out
from controller.report.run_data import RunData
from controller.runs.quantities import Quantity
from sdrbed_core.node.radio import Floats

_SMALL = 14
"""A map of more dots than this is drawn larger."""
_MOST_NAMES = 60
_MOST_EDGES = 5000
_WORST_NAMED = 8
_LINK = Key("", colors.BLUE)


def network_map(run: RunData, title: str = "Network") -> Chart:
    links, paths = run.summary["links"], dict(run.facts["paths"])
    ends = {name: (link["from"], link["to"]) for name, link in links.items()}
    for event in (event for event in run.scheduled if "position" in event):
        start = run.scenario["nodes"][event["node"]].get("position", event["position"])
        paths[event["node"]] = [*paths.get(event["node"], [start[:2]]), event["position"][:2]]
    places, sketch, conflicts = lay_out(run.scenario, ends, paths)
    x, y = (Axis(Quantity(text), hidden=bool(sketch)) for text in ("metres", ""))
    chart = Chart(title, x, y, [], sketch, is_map=True)
    chart.size = "large" if len(places) > _SMALL else ""
    marked = dict.fromkeys(run.dead_links, Key("gets nothing through", colors.ALARM))
    for name in run.worst_links[:_WORST_NAMED] if len(links) > _MOST_NAMES / 2 else ():
        marked.setdefault(name, Key("packets wait longest", colors.ORANGE))
    few = len(places) <= _MOST_NAMES
    if conflicts is None:
        spots = {name: (places[one] + places[other]) / 2 for name, (one, other) in ends.items()}
        chart.series += _links(links, ends, places, marked, few)
        chart.series.append(_dots(Key("", colors.INK, "dot"), places, 4 if few else 2))
        for name, state in run.absent.items():
            cross = Key(f"node {state}", colors.ALARM, "cross")
            chart.series.append(_dots(cross, places, 9, [name]))
        chart.labels += _labels(places, dict.fromkeys(run.absent, colors.ALARM), few, colors.INK)
        chart.remark += " A wider arrow is on air for longer."
    else:
        airtimes = floats([link["airtime"] or 0 for link in links.values()])
        spots, sizes = places, np.sqrt((20 + 300 * airtimes) * (1 if few else 0.3))
        chart.series.append(_paths(Key("", colors.FAINT), conflicts[:_MOST_EDGES], 0.7))
        chart.series.append(_dots(_LINK._replace(mark="dot"), places, sizes))
    for key in dict.fromkeys(marked.values()) if conflicts is not None or not few else ():
        own = [name for name in marked if marked[name] == key]
        chart.series.append(_dots(key._replace(mark="ring"), spots, 11, own))
    named = few if spots is places else len(links) <= _MOST_NAMES / 2
    inks = {name: key.color for name, key in marked.items()}
    chart.labels += _labels(spots, inks, named, _LINK.color, 2 if few and conflicts is None else 6)
    if not sketch:
        _add_surroundings(chart, run, paths)
    chart.labels.sort(key=lambda label: label.color in (colors.INK, _LINK.color))
    return chart


def _links(
    links: dict[str, Any], ends: Ends, places: Places, marked: dict[str, Key], few: bool
) -> Iterator[Series]:
    arrows, helped = defaultdict(list), defaultdict(list)
    for name in dict.fromkeys([*list(links)[:_MOST_EDGES], *marked]):
        (start, end), airtime = ends[name], min(links[name]["airtime"] or 0, 1)
        width = (0.8 + round(4 * airtime) / 2) * (1 if few else 0.8) + (name in marked)
        arrows[marked.get(name, _LINK), width].append((places[start], places[end]))
        # Whatever node a link's state names, such as its relay, takes part in it.
        for field, value in links[name]["state"].items():
            if isinstance(value, str) and value in places:
                helped[field].append((start, value, end))
    for field, routes in helped.items():
        yield _paths(Key(field, colors.GREEN, "dashed"), (map(places.get, r) for r in routes), 1)
        yield _dots(Key("", colors.GREEN, "dot"), places, 9 if few else 4, [r[1] for r in routes])
    yield from (_paths(key._replace(mark="arrow"), a, width) for (key, width), a in arrows.items())


def _add_surroundings(chart: Chart, run: RunData, paths: dict[str, Any]) -> None:
    if paths:
        starts = {name: path[0] for name, path in paths.items()}
        chart.series.append(_paths(Key("a node's path", colors.FAINT), paths.values(), 0.7))
        chart.series.append(_dots(Key("its start", colors.FAINT, "ring"), starts, 4))
        # A stored run has its tracks as they were planned, even if it was cut short.
        planned = run.facts["paths"] and "paths_until" not in run.facts
        time = run.scenario["duration"] if planned else run.now
        chart.remark = f"Positions at {time:.4g} s.{chart.remark}"
    outside = {n: floats(e["position"][:2]) for n, e in run.interferers.items() if "position" in e}
    if outside:
        chart.series.append(_dots(Key("interferer", colors.PURPLE, "diamond"), outside, 7))
        chart.labels += _labels(outside, {}, True, colors.PURPLE, 4)


def _labels(
    places: Places, marked: dict[str, str], every: bool, usual: str, radius_pt: float = 2
) -> list[Label]:
    """`marked` holds the colours of those that are named in any case."""
    texts = dict(zip(places, short_names(list(places)), strict=True))
    names = dict.fromkeys([*list(marked)[:_MOST_NAMES], *(places if every else ())])
    return [Label(texts[n], places[n], marked.get(n, usual), radius_pt) for n in names]


def _dots(key: Key, places: Places, size: float | Floats, only: Iterable[str] = ()) -> Series:
    names = list(only or places)
    x, y = floats([places[name] for name in names]).T
    return Series(key, x, y, size, names=names)


def _paths(key: Key, paths: Iterable[Any], width: float) -> Series:
    x, y = floats([point for path in paths for point in (*path, (None, None))]).reshape(-1, 2).T
    return Series(key, x, y, width)
