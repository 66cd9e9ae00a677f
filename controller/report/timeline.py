"""The part of a report that comes from `--trace`: a timeline, and each link's use of time."""

from collections import defaultdict
from typing import Any

from matplotlib.figure import Figure

from controller.report import charts
from controller.report.page import Chart, Key, Part, table
from controller.report.run_data import RunData
from controller.runs.quantities import Quantity
from controller.runs.trust import ranked_links

_FRAME_TIMES_SHOWN = 60
_MOST_LINKS = 24
_COLORS = {
    "decoded": "#009e73",
    "lost": "#d55e00",
    "overhead": "#0072b2",
    "deferring": "#e69f00",
    "idle": "#d9dee5",
}


def frames_part(run: RunData) -> Part:
    links = run.summary.get("trace", {}).get("links", {})
    worst_first = [name for name in ranked_links(run.summary) if name in links]
    chosen = set(worst_first[:_MOST_LINKS])
    shown = [name for name in links if name in chosen]
    return Part(
        "Frames",
        "From the trace, after the warm-up. Overhead is dummies, control frames and relays' "
        "copies. A link defers while its sender hears another's frame, even if it has nothing to "
        "send. Idle includes backoff.",
        charts=[_timeline(run, shown), _uses(links, shown)] if links else [],
        tables=[
            table(
                "Each link's time and losses", (_row(n, links[n]) for n in worst_first), words=True
            )
        ],
    )


def _timeline(run: RunData, names: list[str]) -> Chart | None:
    start = run.scenario["warmup"]
    end = start + _FRAME_TIMES_SHOWN * run.scenario["radio"]["frame_time"]
    spans = defaultdict(list)
    for frame in run.stored.frames(start, end):
        lost = frame.outcome not in ("decoded", "combined")
        use = "lost" if lost else "decoded" if frame.kind == "data" else "overhead"
        spans[frame.link, use].append((frame.start_s, frame.end_s - frame.start_s))
    if not spans:
        return None
    axes = charts.new_axes(Figure((8.6, max(2.7, 0.8 + 0.13 * len(names)))))
    for (link, use), found in spans.items():
        if link in names:
            place = names.index(link) - 0.35, 0.7
            # A white edge parts frames that touch, but would hide a short one such as an ACK.
            edges = ["white" if width > (end - start) / 200 else _COLORS[use] for _, width in found]
            axes.broken_barh(found, place, facecolor=_COLORS[use], edgecolor=edges, linewidth=0.4)
    axes.set(xlim=(start, end), ylim=(len(names) - 0.5, -0.5), xlabel="seconds")
    axes.yaxis.grid(len(names) > 6)
    axes.set_yticks(range(len(names)), map(charts.shortened, names), size=8)
    legend = [Key(use, _COLORS[use], "fill") for use in _COLORS if use in {u for _, u in spans}]
    hidden = len(run.summary["links"]) > len(names)
    remark = f"Of the {len(names)} links where packets waited longest." * hidden
    chart = charts.finish(axes, "The first frames after the warm-up", legend, remark)
    chart.size = "wide"
    return chart


def _uses(links: dict[str, Any], names: list[str]) -> Chart | None:
    series = [
        charts.Series(Key(use, color, "fill"), [100 * links[name]["time"][use] for name in names])
        for use, color in _COLORS.items()
    ]
    what = Quantity("Where the time went", "%")
    return charts.bars(what.title, what, names, "links", series, stacked=True)


def _row(name: str, link: dict[str, Any]) -> dict[str, Any]:
    def named(amounts: dict[str, float], form: str) -> str | None:
        return ", ".join(f"{key} ({amount:{form}})" for key, amount in amounts.items()) or None

    return {
        "link": name,
        **{use: f"{share:.1%}" for use, share in link["time"].items()},
        "deferred to": named(link["deferred_to"], ".1%"),
        "frames lost": named(link["losses"], ","),
        "destroyed by": named(link["destroyed_by"], ","),
    }
