"""A picture of the network: to scale where it has positions, and otherwise a sketch."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from controller.report.charts import COLORS, FAINT, INK, finish, new_axes, shortened
from controller.report.page import Chart, Key
from controller.report.placement import Layout, lay_out
from controller.report.run_data import RunData
from sdrbed_core.node.radio import Floats

_MOST_NAMES = 30
_MOST_EDGES = 5000
_LINK, _OUTSIDE, _HELPER = COLORS[:3]


def network_map(run: RunData, title: str = "Network") -> Chart:
    axes, paths, outside = new_axes(), run.stored.facts.get("paths", {}), []
    layout = lay_out(run.scenario, paths)
    if layout.to_scale:
        outside = _draw_surroundings(axes, paths, run.scenario.get("interferers", {}))
        axes.set_xlabel("metres")
    else:
        axes.set_axis_off()
    if layout.conflicts is not None:
        _draw_conflicts(axes, run, layout)
        return finish(axes, title, remark=layout.remark)
    names, places = layout.names, layout.places
    legend = _draw_links(axes, run, dict(zip(names, places, strict=True))) + outside
    _draw_vertices(axes, names, places, 16 if len(names) <= _MOST_NAMES else 2, INK)
    return finish(axes, title, legend, f"{layout.remark} A wider arrow is on air for longer.")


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


def _draw_conflicts(axes: Axes, run: RunData, layout: Layout) -> None:
    edges = list(layout.places[layout.conflicts][:_MOST_EDGES])
    axes.add_collection(LineCollection(edges, colors=FAINT, linewidths=0.7, zorder=1))
    airtimes = np.array([link["airtime"] or 0 for link in run.summary["links"].values()])
    sizes = (20 + 300 * airtimes) * (1 if len(airtimes) <= _MOST_NAMES else 0.15)
    _draw_vertices(axes, layout.names, layout.places, sizes, _LINK)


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
