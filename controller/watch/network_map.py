"""The map of a run that is going on."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from controller.report.charts import COLORS, FAINT, INK
from controller.report.placement import lay_out
from controller.watch.charts import Chart, Data, label
from sdrbed_core.scenario import Scenario

_MOST_NAMES = 60
_MOST_ARROWS = 40
_MOST_EDGES = 5000
_LINK, _OUTSIDE, _HELPER = COLORS[:3]

Place = list[float]
Ends = dict[str, tuple[Place, Place]]


class LiveMap:
    def __init__(self, scenario: Scenario, facts: Data) -> None:
        self._scenario, self._tracks = facts["scenario"], scenario.tracks
        self._layout = lay_out(self._scenario, facts["paths"])

    def chart(self, summary: Data) -> Chart:
        layout = self._layout
        places = dict(zip(layout.names, layout.places.tolist(), strict=True))
        axis: Data = {"visible": layout.to_scale, "zeroline": False, "ticksuffix": " m"}
        frame = {"xaxis": axis, "yaxis": axis | {"scaleanchor": "x"}, "showlegend": False}
        if layout.conflicts is not None:
            airtimes = [link["airtime"] or 0 for link in summary["links"].values()]
            scale = 1 if len(places) <= _MOST_NAMES else 0.4
            sizes = [scale * (8 + 22 * min(airtime, 1)) for airtime in airtimes]
            edges = _paths(layout.places[layout.conflicts[:_MOST_EDGES]].tolist(), FAINT)
            return Chart("Network", [edges, _dots(places, _LINK, sizes)], frame, layout.remark)
        traces, remark = [], layout.remark
        if layout.to_scale:
            now = summary["duration_s"]
            places |= {name: track.at(now)[:2] for name, track in self._tracks.items()}
            outside = self._scenario.get("interferers", {}).items()
            if placed := {name: each["position"] for name, each in outside if "position" in each}:
                traces.append(_dots(placed, _OUTSIDE, 9, "x"))
            remark = "Positions now." + (" Crosses are interferers." if placed else "")
        links = dict(list(self._scenario["links"].items())[:_MOST_EDGES])
        ends = {name: (places[link["from"]], places[link["to"]]) for name, link in links.items()}
        # Whatever node a link's state names, such as its relay, takes part in it.
        if helped := [
            (start, places[value], end)
            for name, (start, end) in ends.items()
            for value in summary["links"][name]["state"].values()
            if isinstance(value, str) and value in places
        ]:
            traces.append(_paths(helped, _HELPER, "dash"))
            remark += " Dashed lines pass through a link's helper."
        if len(ends) > _MOST_ARROWS:
            traces.append(_paths(ends.values(), _LINK))
        else:
            frame["annotations"] = [_arrow(*ends[name], summary["links"][name]) for name in ends]
            traces.append(_link_names(ends, places))
            remark += " A wider arrow is on air for longer."
        nodes = _dots(places, INK, 3)
        if len(places) <= _MOST_NAMES:
            nodes = _dots(places, INK, 8) | {"textposition": _free_sides(places, ends)}
        traces.append(nodes)
        return Chart("Network", traces, frame, remark)


def _dots(places: dict[str, Place], color: str, size: Any, symbol: str = "circle") -> Data:
    return {
        "x": [place[0] for place in places.values()],
        "y": [place[1] for place in places.values()],
        "mode": "markers+text" if len(places) <= _MOST_NAMES else "markers",
        "marker": {"color": color, "size": size, "symbol": symbol, "opacity": 1},
        "text": list(map(label, places)),
        "textposition": "top center",
        "textfont": {"color": INK},
        "hovertext": [label(name, whole=True) for name in places],
        "hoverinfo": "text",
        "cliponaxis": False,
    }


def _link_names(ends: Ends, places: dict[str, Place]) -> Data:
    """Each to the left of its arrow, so that two links between one pair keep their names apart."""
    nodes, spots = np.array(list(places.values())), {}
    for name, (start, end) in ends.items():
        # At the middle, unless a node such as a relay stands there.
        choices = start + np.outer((0.5, 0.3, 0.7), np.subtract(end, start))
        room = np.linalg.norm(choices[:, None] - nodes, axis=2).min(axis=1)
        spots[name] = choices[np.argmax(room.clip(max=0.2 * math.dist(start, end)))].tolist()
    sides = [_side(start[1] - end[1], end[0] - start[0]) for start, end in ends.values()]
    style = {"textposition": sides, "textfont": {"color": _LINK, "size": 10}}
    return _dots(spots, "transparent", 6) | style


def _free_sides(places: dict[str, Place], ends: Ends) -> list[str]:
    """For each node's name, the side that faces away from its links."""
    away = {tuple(place): np.zeros(2) for place in places.values()}
    for start, end in ends.values():
        step = np.subtract(end, start) / (math.dist(start, end) or 1)
        away[tuple(start)] -= step
        away[tuple(end)] += step
    return [_side(*away[tuple(place)]) for place in places.values()]


def _side(x: float, y: float) -> str:
    if abs(x) > abs(y) + 1e-9:
        return "middle right" if x > 0 else "middle left"
    return "bottom center" if y < -1e-9 else "top center"


def _paths(paths: Iterable[Iterable[Place]], color: str, dash: str = "solid") -> Data:
    points = [point for path in paths for point in (*path, (None, None))]
    return {
        "x": [point[0] for point in points],
        "y": [point[1] for point in points],
        "mode": "lines",
        "line": {"color": color, "width": 1, "dash": dash},
        "hoverinfo": "skip",
    }


def _arrow(start: Place, end: Place, link: Data) -> Data:
    width = 1 + 2 * min(link["airtime"] or 0, 1)
    style = {"arrowcolor": _LINK, "arrowwidth": width, "arrowhead": 2, "text": ""}
    style |= {"standoff": 4, "startstandoff": 4, "arrowsize": 1.5 / width**0.7}
    ends = {"ax": start[0], "ay": start[1], "x": end[0], "y": end[1]}
    return style | ends | {"axref": "x", "ayref": "y"}
