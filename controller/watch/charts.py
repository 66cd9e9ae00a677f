"""The charts of a run that is going on, as figures for Plotly."""

import html
from collections.abc import Iterator
from typing import Any, NamedTuple

from controller.report.charts import COLORS, FAINT, INK, shortened
from controller.report.run_page import values_of
from controller.runs.headline import headline
from controller.runs.quantities import LIST_MARK, Quantity, quantity
from controller.watch.history import Line

Data = dict[str, Any]

_MOST_STATES = 6
_MOST_BARS = 30
_POINTS = {"predicted": (INK, "dash", "circle-open"), "optimum": (COLORS[3], "dot", "diamond-open")}


class Chart(NamedTuple):
    title: str
    data: list[Data]
    layout: Data
    remark: str = ""


def label(name: str, whole: bool = False) -> str:
    """Plotly reads tags and entities in any text."""
    return html.escape(name if whole else shortened(name), quote=False)


class RunCharts:
    def __init__(
        self,
        summary: Data,
        warmup: float,
        times: list[float],
        lines: dict[Line, list[float | None]],
    ) -> None:
        self._summary, self._warmup, self._times, self._lines = summary, warmup, times, lines

    def all(self, names: dict[str, list[str]]) -> Iterator[Chart]:
        seen = list(dict.fromkeys(line[:2] for line in self._lines))
        if ("flows", "delivered_pps") in seen:
            yield self._total()
            yield self._by_flow()
        states = [(kind, field) for kind, field in seen if field.startswith("state.")]
        states.sort(key=lambda found: ("price" not in found[1], found[1].endswith(LIST_MARK)))
        first = [("flows", "delivered_pps"), ("links", "mean_queue")]
        for kind, field in *first, *states[:_MOST_STATES], ("flows", "mean_delay_s"):
            if (kind, field) in seen:
                yield self._over_time(kind, field, names[kind])

    def _total(self) -> Chart:
        traces = [self._line("measured", self._lines["flows", "delivered_pps", None], COLORS[0])]
        figures = headline(self._summary)
        for point, (color, dash, _) in _POINTS.items():
            if (level := figures.get(f"{point}.delivered_pps")) is not None:
                traces.append(self._level(point, level, color, dash))
        return Chart("Throughput of all flows", traces, self._axes(quantity("delivered_pps")))

    def _by_flow(self) -> Chart:
        names = list(self._summary["flows"])[:_MOST_BARS]

        def series(name: str, point: Data | None) -> Data:
            values = values_of(point, "flows", "delivered_pps")
            hover = [label(flow, whole=True) for flow in names]
            return {"name": name, "y": [values.get(flow) for flow in names], "hovertext": hover}

        traces = [
            series("measured", self._summary) | {"type": "bar", "marker": {"color": "#7fb6d9"}}
        ]
        for point, (color, _, symbol) in _POINTS.items():
            marker = {"color": color, "symbol": symbol, "size": 9}
            traces.append(
                series(point, self._summary[point]) | {"mode": "markers", "marker": marker}
            )
        ticks = {"tickvals": list(range(len(names))), "ticktext": list(map(label, names))}
        layout = {
            "xaxis": ticks | {"showgrid": False, "zeroline": False},
            "yaxis": _value_axis(quantity("delivered_pps")),
        }
        remark = "" if self._summary["measured_s"] else "Still warming up."
        shown = [trace for trace in traces if any(value is not None for value in trace["y"])]
        return Chart(
            "Mean throughput of each flow", shown, layout, remark + self._cut("flows", len(names))
        )

    def _over_time(self, kind: str, field: str, names: list[str]) -> Chart:
        traces, remark = [], ""
        predicted = values_of(self._summary["predicted"], kind, field)
        for name, color in zip(names, COLORS, strict=False):
            if values := self._lines.get((kind, field, name)):
                group = {"legendgroup": color}
                traces.append(self._line(label(name), values, color) | group)
                if name in predicted:
                    level = self._level(f"{label(name)}, predicted", predicted[name], color, "dash")
                    traces.append(level | group | {"showlegend": False})
                    remark = "Dashed lines are predicted."
        if (count := len(self._summary[kind])) > len(names):
            share = 1 / count if field in ("delivered_pps", "mean_queue") else 1
            means = [value and value * share for value in self._lines[kind, field, None]]
            traces.append(self._line("mean of all", means, INK, 2.5))
        what = quantity(field)
        title = f"{what.title} of each {kind[:-1]}"
        return Chart(title, traces, self._axes(what), remark + self._cut(kind, len(names)))

    def _cut(self, kind: str, shown: int) -> str:
        count = len(self._summary[kind])
        return f" The first {shown} of {count} {kind}." if shown < count else ""

    def _line(self, name: str, values: list[float | None], color: str, width: float = 1.5) -> Data:
        mode = "lines" if len(values) > 1 else "markers"
        line = {"color": color, "width": width}
        return {"name": name, "x": self._times, "y": values, "mode": mode, "line": line}

    def _level(self, name: str, level: float, color: str, dash: str) -> Data:
        line = {"color": color, "dash": dash, "width": 1}
        ends = {"x": [0, self._times[-1]], "y": [level, level]}
        return {"name": name, "mode": "lines", "line": line, **ends}

    def _axes(self, what: Quantity) -> Data:
        shade = {"type": "rect", "x0": 0, "x1": min(self._warmup, self._times[-1])}
        shade |= {"yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
        return {
            "xaxis": {"ticksuffix": " s", "range": [0, self._times[-1]]},
            "yaxis": _value_axis(what),
            "shapes": [shade | {"fillcolor": FAINT, "opacity": 0.12}],
        }


def _value_axis(what: Quantity) -> Data:
    axis: Data = {"rangemode": "normal" if what.unit.startswith("dB") else "tozero"}
    if what.prefixed:
        return axis | {"tickformat": ".3~s", "hoverformat": ".4~s", "ticksuffix": what.unit}
    return axis | {
        "title": {"text": label(what.unit)},
        "exponentformat": "e",
        "hoverformat": ".4~g",
    }
