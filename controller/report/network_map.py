"""A picture of the network: to scale where it has positions, and otherwise a sketch."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from controller.report.charts import COLORS, FAINT, INK, finish, new_axes, shortened
from controller.report.page import Chart, Key
from controller.report.placement import place
from controller.report.run_data import RunData
from sdrbed_core.node.radio import Floats

_MOST_NAMES = 30
_MOST_EDGES = 5000
_LINK, _OUTSIDE, _HELPER = COLORS[:3]


def network_map(run: RunData, title: str = "Network") -> Chart:
    nodes = run.scenario["nodes"]
    axes = new_axes()
    paths, outside = run.stored.facts.get("paths", {}), []
    if all("position" in node or name in paths for name, node in nodes.items()):
        starts = [paths[name][0] if name in paths else n["position"] for name, n in nodes.items()]
        places = np.array([start[:2] for start in starts], float)
        outside = _draw_surroundings(axes, paths, run.scenario.get("interferers", {}))
        axes.set_xlabel("metres")
        remark = "Starting positions."
    elif "conflicts" in run.scenario["channel"] and run.scenario["links"]:
        return _conflict_graph(axes, run, title)
    else:
        places = place(_radio_distances(run.scenario))
        axes.set_axis_off()
        remark = "A sketch: nodes that hear each other well are drawn close."
    legend = _draw_links(axes, run, dict(zip(nodes, places, strict=True))) + outside
    _draw_vertices(axes, list(nodes), places, 16 if len(nodes) <= _MOST_NAMES else 2, INK)
    return finish(axes, title, legend, f"{remark} A wider arrow is on air for longer.")


def _draw_links(axes: Axes, run: RunData, places: dict[str, Floats]) -> list[Key]:
    legend = {Key("link", _LINK): None}
    few = len(places) <= _MOST_NAMES
    for name, link in list(run.scenario["links"].items())[:_MOST_EDGES]:
        start, end, measured = places[link["from"]], places[link["to"]], run.summary["links"][name]
        width = (0.6 + 2.4 * min(measured["airtime"] or 0, 1)) * (1 if few else 0.7)
        gap, head = (3, 9) if few else (0, 3)
        arrow = {"arrowstyle": "-|>", "color": _LINK, "linewidth": width, "mutation_scale": head}
        arrow |= {"shrinkA": gap, "shrinkB": gap}
        axes.annotate("", tuple(end), tuple(start), arrowprops=arrow).set_in_layout(False)
        # Whatever node a link's state names, such as its relay, takes part in it.
        for field, value in measured["state"].items():
            if isinstance(value, str) and value in places:
                path = np.transpose([start, places[value], end])
                axes.plot(*path, color=_HELPER, linestyle="dashed", linewidth=1)
                axes.plot(*places[value], "o", color=_HELPER, markersize=9 if few else 3)
                legend[Key(field, _HELPER, "dashed")] = None
    return list(legend) if len(legend) > 1 else []


def _draw_surroundings(axes: Axes, paths: dict[str, Any], interferers: dict[str, Any]) -> list[Key]:
    for path in paths.values():
        axes.plot(*np.transpose(path), color=FAINT, linewidth=0.7, marker="o", markevery=[-1], ms=2)
    placed = {
        name: each["position"][:2] for name, each in interferers.items() if "position" in each
    }
    for name, (x, y) in placed.items():
        axes.plot(x, y, "x", color=_OUTSIDE)
        axes.annotate(
            shortened(name), (x, y), (0, 5), textcoords="offset points", ha="center", size=8
        )
    keys = (Key("path", FAINT), paths), (Key("interferer", _OUTSIDE, "cross"), placed)
    return [key for key, drawn in keys if drawn]


def _conflict_graph(axes: Axes, run: RunData, title: str) -> Chart:
    index = {name: number for number, name in enumerate(run.scenario["links"])}
    edges = np.zeros((len(index), len(index)))
    for group in run.scenario["channel"]["conflicts"]:
        for one, other in combinations(group, 2):
            edges[index[one], index[other]] = edges[index[other], index[one]] = 1
    places = place(edges)
    pairs = np.argwhere(np.triu(edges))[:_MOST_EDGES]
    axes.add_collection(LineCollection(list(places[pairs]), colors=FAINT, linewidths=0.7, zorder=1))
    airtimes = np.array([link["airtime"] or 0 for link in run.summary["links"].values()])
    sizes = (20 + 300 * airtimes) * (1 if len(index) <= _MOST_NAMES else 0.15)
    _draw_vertices(axes, list(index), places, sizes, _LINK)
    axes.set_axis_off()
    remark = (
        "Each dot is a link, and lines join those in conflict. A larger one is on air for longer."
    )
    return finish(axes, title, remark=remark)


def _draw_vertices(axes: Axes, names: list[str], places: Floats, sizes: Any, color: str) -> None:
    axes.scatter(places[:, 0], places[:, 1], sizes, color, linewidths=0, zorder=3)
    if len(names) <= _MOST_NAMES:
        lifts = 2 + np.sqrt(np.broadcast_to(sizes, len(names))) / 2
        for name, (x, y), lift in zip(names, places, lifts, strict=True):
            axes.annotate(
                shortened(name), (x, y), (0, lift), textcoords="offset points", ha="center", size=8
            ).set(in_layout=False, bbox={"color": "white", "alpha": 0.7, "pad": 0}, zorder=4)
    margin = 0.07 * np.ptp(places, axis=0).max()
    axes.update_datalim([places.min(0) - margin, places.max(0) + margin])
    axes.set_aspect("equal", "datalim")


def _radio_distances(scenario: dict[str, Any]) -> Floats:
    """From 1 for the strongest path to 4 for the weakest, by their gains in decibels."""
    index = {name: number for number, name in enumerate(scenario["nodes"])}
    gains = np.zeros((len(index), len(index)))
    for sender, row in scenario["channel"].get("gains", {}).items():
        for receiver, gain in row.items():
            gains[index[sender], index[receiver]] = np.mean(gain)
    lengths = np.zeros_like(gains)
    if (heard := gains > 0).any():
        losses = -np.log10(gains[heard])
        lengths[heard] = 1 + 3 * (losses - losses.min()) / max(np.ptp(losses), 1)
    for link in scenario["links"].values():
        ends = index[link["from"]], index[link["to"]]
        lengths[ends] = lengths[ends] or 1
    return lengths
