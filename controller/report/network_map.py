"""A picture of the network: to scale where it has positions, and otherwise a sketch."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from controller.report.charts import COLORS, FAINT, INK, finish, new_axes
from controller.report.labels import Label, write_labels
from controller.report.page import Chart, Key
from controller.report.placement import Layout, lay_out
from controller.report.run_data import RunData
from controller.runs.trust import ranked_links
from sdrbed_core.node.radio import Floats

_SMALL = 14
"""A map of more dots than this is drawn larger."""
_MOST_NAMES = 60
_MOST_EDGES = 5000
_WORST_NAMED = 8
_LINK, _OUTSIDE, _HELPER, _WORST = COLORS[:4]


def network_map(run: RunData, title: str = "Network") -> Chart:
    paths = run.stored.facts["paths"]
    layout = lay_out(run.scenario, paths)
    large = len(layout.names) > _SMALL
    axes = new_axes(Figure((8.6, 6.2)) if large else None)
    legend: list[Key] = []
    labels: list[Label] = []
    if layout.to_scale:
        legend, labels = _draw_surroundings(axes, paths, run.scenario.get("interferers", {}))
        axes.set_xlabel("metres")
    else:
        axes.set_axis_off()
    links, remark = run.scenario["links"], layout.remark
    worst = ranked_links(run.summary)[:_WORST_NAMED] if len(links) > _MOST_NAMES / 2 else []
    along = []
    if layout.conflicts is None:
        places = dict(zip(layout.names, layout.places, strict=True))
        ends = ((places[link["from"]], places[link["to"]]) for link in links.values())
        along = [np.linspace(start, end, 7) for start, end in ends]
        legend += _draw_links(axes, run, places, worst)
        labels += _draw_nodes(axes, layout) + _link_labels(run, places, worst)
        remark += " A wider arrow is on air for longer."
    else:
        labels += _draw_conflicts(axes, run, layout, worst)
    if worst:
        legend.append(Key(f"the {len(worst)} links where packets waited longest", _WORST))
    margin = 0.07 * np.ptp(layout.places, axis=0).max()
    axes.update_datalim([layout.places.min(0) - margin, layout.places.max(0) + margin])
    axes.set_aspect("equal", "datalim")
    axes.autoscale_view()
    write_labels(axes, labels, np.vstack([layout.places, *along]))
    chart = finish(axes, title, legend, remark)
    chart.size = "large" if large else ""
    return chart


def _draw_links(axes: Axes, run: RunData, places: dict[str, Floats], worst: list[str]) -> list[Key]:
    legend: dict[Key, None] = {}
    few = len(places) <= _MOST_NAMES
    links = run.scenario["links"]
    for name in [*(name for name in list(links)[:_MOST_EDGES] if name not in worst), *worst]:
        start, end = places[links[name]["from"]], places[links[name]["to"]]
        measured, color = run.summary["links"][name], _WORST if name in worst else _LINK
        width = (0.6 + 2.4 * min(measured["airtime"] or 0, 1)) * (1 if few else 0.7)
        gap, head = (2, 9) if few else (0, 5)
        arrow = {"arrowstyle": "-|>", "color": color, "linewidth": width, "mutation_scale": head}
        arrow |= {"shrinkA": gap, "shrinkB": gap}
        axes.annotate("", tuple(end), tuple(start), arrowprops=arrow).set_in_layout(False)
        # Whatever node a link's state names, such as its relay, takes part in it.
        for field, value in measured["state"].items():
            if isinstance(value, str) and value in places:
                path = np.transpose([start, places[value], end])
                axes.plot(*path, color=_HELPER, linestyle="dashed", linewidth=1)
                axes.plot(*places[value], "o", color=_HELPER, markersize=9 if few else 3)
                legend[Key(field, _HELPER, "dashed")] = None
    return list(legend)


def _draw_nodes(axes: Axes, layout: Layout) -> list[Label]:
    few = len(layout.names) <= _MOST_NAMES
    x, y = layout.places.T
    axes.scatter(x, y, s=16 if few else 3, color=INK, linewidths=0, zorder=3)
    return list(map(Label, layout.names, layout.places)) if few else []


def _link_labels(run: RunData, places: dict[str, Floats], worst: list[str]) -> list[Label]:
    links = run.scenario["links"]
    return [
        Label(
            name,
            (places[links[name]["from"]] + places[links[name]["to"]]) / 2,
            color=_WORST if worst else _LINK,
        )
        for name in worst or links
    ]


def _draw_surroundings(
    axes: Axes, paths: dict[str, Any], interferers: dict[str, Any]
) -> tuple[list[Key], list[Label]]:
    for path in paths.values():
        x, y = np.transpose(path)
        axes.plot(x, y, color=FAINT, linewidth=0.7, marker="o", markevery=[-1], ms=4, mfc="white")
    labels = [
        Label(name, np.array(each["position"][:2]), 3, _OUTSIDE)
        for name, each in interferers.items()
        if "position" in each
    ]
    for label in labels:
        axes.plot(*label.place, "x", color=_OUTSIDE)
    keys = [Key("a node's path", FAINT), Key("its end", FAINT, "ring")] * bool(paths)
    return keys + [Key("interferer", _OUTSIDE, "cross")] * bool(labels), labels


def _draw_conflicts(axes: Axes, run: RunData, layout: Layout, worst: list[str]) -> list[Label]:
    edges = list(layout.places[layout.conflicts][:_MOST_EDGES])
    axes.add_collection(LineCollection(edges, colors=FAINT, linewidths=0.7, zorder=1))
    airtimes = np.array([link["airtime"] or 0 for link in run.summary["links"].values()])
    few = len(airtimes) <= _MOST_NAMES
    sizes = (20 + 300 * airtimes) * (1 if few else 0.3)
    colors = [_WORST if name in worst else _LINK for name in layout.names]
    x, y = layout.places.T
    axes.scatter(x, y, s=sizes, c=colors, linewidths=0, zorder=3)
    labels = map(Label, layout.names, layout.places, np.sqrt(sizes) / 2)
    return [label for label in labels if few or label.text in worst]
