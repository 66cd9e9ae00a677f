"""A chart as a figure for Plotly. page.js adds the reader's zoom, and hides what was clicked."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.report import colors, labels
from controller.report.chart import LINES, Axis, Chart, Series, short_names

Data = dict[str, Any]

_PIXELS = 4 / 3
"""To a point."""
_DASHES = {"dashed": "dash", "dotted": "dot"}
_SYMBOLS = {"ring": "circle-open", "diamond": "diamond-open", "cross": "x-thin-open"}
_MAP_PIXELS = {"": [(330, 240)], "large": [(330, 360), (680, 560)]}
"""About the least that page.css gives a map, on a narrow screen and on a wide one."""


def figure(chart: Chart) -> Data:
    layout: Data = {
        "xaxis": _axis(chart.x, chart.x.what.heading),
        "yaxis": _axis(chart.y, chart.y.what.unit),
        "shapes": [
            {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1}
            | {"layer": "below", "fillcolor": key.color, "name": key.label}
            | {"line": {"color": key.color, "width": int(start == end)}}
            for key, start, end in chart.spans
        ],
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
    }
    views = []
    for size in _MAP_PIXELS[chart.size] if chart.is_map else ():
        view = labels.map_view(chart, (size[0] / _PIXELS, size[1] / _PIXELS))
        notes = [
            {"text": _text(label.text), "x": label.place[0], "y": label.place[1]}
            | {"xshift": x * _PIXELS, "yshift": y * _PIXELS}
            | {"showarrow": False, "font": {"color": label.color}}
            for label, (x, y) in view.labels
        ]
        views.append({"limits": view.limits, "annotations": notes})
        layout["yaxis"]["scaleanchor"] = "x"
    ordered = sorted(chart.series, key=lambda each: each.key.mark != "band")
    traces = [
        trace | {"name": _text(each.key.label), "meta": [each.key.label, each.owner]}
        for each in ordered
        for trace in _traces(each)
    ]
    return {"data": traces, "layout": layout, "views": views}


def _traces(series: Series) -> Iterator[Data]:
    (_, color, mark, _), size = series.key, series.size
    trace: Data = {"x": series.x, "y": series.y, "hovertext": list(map(_text, series.names))}
    pixels = np.multiply(1.2 if size is None else size, _PIXELS)
    if mark == "band":
        edge = {"mode": "lines", "line": {"width": 0}, "connectgaps": True}
        yield trace | edge | {"y": series.base}
        yield trace | edge | {"fill": "tonexty", "fillcolor": color}
    elif mark == "fill":
        bars: Data = {"type": "bar", "base": series.base, "width": size, "marker": {"color": color}}
        if series.arms is not None:
            bars["error_y"] = {"arrayminus": series.arms[0], "array": series.arms[1], "width": 0}
            bars["error_y"] |= {"color": colors.INK, "thickness": 1}
        yield trace | bars
    elif mark == "arrow":
        head = {"symbol": "arrow", "angleref": "previous", "standoff": 2, "opacity": 1}
        head |= {"size": np.resize([0, 6 + 2 * pixels, 0], len(series.x)), "line": {"width": 0}}
        line = {"color": color, "width": pixels}
        yield trace | {"mode": "lines+markers", "line": line, "marker": head, "hoverinfo": "skip"}
    elif mark in LINES:
        dots = series.lone_points()
        line = {"color": color, "width": pixels, "dash": _DASHES.get(mark, mark)}
        marker = {"size": 5 * dots, "opacity": 1, "line": {"width": 0}}
        yield trace | {
            "mode": "lines" + "+markers" * dots.any().item(),
            "line": line,
            "marker": marker,
        }
    else:
        marker = {"color": color, "size": pixels, "symbol": _SYMBOLS.get(mark, "circle")}
        marker |= {"opacity": 1, "line": {"width": 1.5 * (mark != "dot")}}
        yield trace | {"mode": "markers", "marker": marker, "cliponaxis": False}


def _axis(axis: Axis, title: str) -> Data:
    what = axis.what
    made: Data = {"visible": not axis.hidden, "automargin": True, "range": axis.limits}
    made |= {"gridcolor": "#eceff3", "zeroline": axis.from_zero, "zerolinecolor": colors.FAINT}
    made |= {"type": "log" if axis.log else "linear", "ticklabelstandoff": 4}
    made["rangemode"] = "tozero" if axis.from_zero else "normal"
    if axis.names:
        made |= {"tickvals": list(range(len(axis.names))), "showgrid": False}
        made |= {"tickangle": -axis.slant()[0], "ticklabeloverflow": "allow"}
        return made | {"ticktext": list(map(_text, short_names(axis.names)))}
    if what.prefixed:
        return made | {"tickformat": ".3~s", "hoverformat": ".4~s", "ticksuffix": what.unit}
    return made | {"title": {"text": _text(title)}, "exponentformat": "e", "hoverformat": ".4~g"}


def _text(name: str) -> str:
    """Plotly reads tags, entities and TeX in any text."""
    return html.escape(name, quote=False).replace("$", "&#36;")
