"""The part of a report that comes from `--trace`: a timeline, and each link's use of time."""

from collections import Counter, defaultdict
from typing import Any

from controller.report import charts, colors
from controller.report.chart import Axis, Chart, Key, Series, floats
from controller.report.page import Part, table
from controller.report.run_data import StoredData
from controller.runs.quantities import Quantity
from controller.runs.store import FrameRow

_FRAME_TIMES_SHOWN = 30
_MOST_LINKS = 24
_ARRIVED = "decoded", "combined"
_LOSS, _CAUSE = Key("this loss", colors.INK, "cross"), Key("its cause", colors.INK, "ring")
_COLORS = {"decoded": colors.GREEN, "lost": colors.RUST, "overhead": colors.BLUE}
_COLORS |= {"deferring": colors.ORANGE, "idle": "#d9dee5"}


def frames_part(run: StoredData) -> Part:
    links = run.summary.get("trace", {}).get("links", {})
    worst_first = [name for name in run.worst_links if name in links]
    shown = [name for name in links if name in worst_first[:_MOST_LINKS]]
    columns = [
        charts.NamedValues(
            Key(use, color, "fill"), [100 * links[name]["time"][use] for name in shown]
        )
        for use, color in _COLORS.items()
    ]
    what = Quantity("Where the time went", "%")
    uses = charts.bars(what.title, what, shown, "links", columns, stacked=True)
    return Part(
        "Frames",
        "From the trace, after the warm-up. Overhead is dummies, control frames and relays' "
        "copies. A link defers while its sender hears another's frame, even if it has nothing to "
        "send. Idle includes backoff.",
        [_timeline(run, links, shown), uses] if links else [],
        [table("Each link's time and losses", (_row(n, links[n]) for n in worst_first))],
    )


def _typical_loss(run: StoredData, links: dict[str, Any]) -> tuple[FrameRow | None, str]:
    """The first of the commonest kind on the link that lost most, and a sentence about it."""
    counts = Counter({name: sum(link["losses"].values()) for name, link in links.items()})
    name = max(counts, key=counts.__getitem__)
    outcome = next(iter(links[name]["losses"]), None)
    clashed = outcome in ("collision", "half_duplex")
    causes = list(links[name]["destroyed_by"]) if clashed else []
    for cause in [*causes, None] if outcome else []:
        for frame in run.stored.frames(run.scenario["warmup"]):
            if (frame.link, frame.outcome) == (name, outcome) and cause in (None, frame.interferer):
                text = (
                    f"{name} lost {counts[name]:,} of the {counts.total():,} frames that were lost"
                )
                if cause:
                    text += f", {links[name]['destroyed_by'][cause]:,} of them to {cause}"
                return frame, f"{text}. This one's outcome: {outcome}."
    return None, "No frame was lost."


def _timeline(run: StoredData, links: dict[str, Any], names: list[str]) -> Chart:
    loss, remark = _typical_loss(run, links)
    length = _FRAME_TIMES_SHOWN * run.scenario["radio"]["frame_time"]
    start = max(0, loss.start_s - length / 2) if loss else run.scenario["warmup"]
    frames = list(run.stored.frames(start, start + length))
    senders = {frame.link or frame.sender for frame in frames}
    involved = [loss.link, loss.interferer] if loss else []
    names = list(dict.fromkeys([*(name for name in involved if name in senders), *names]))
    boxes, marks = defaultdict(list), defaultdict(list)
    for frame in (frame for frame in frames if (frame.link or frame.sender) in names):
        row = names.index(name := frame.link or frame.sender)
        lost = frame.link and frame.outcome not in _ARRIVED
        use = "lost" if lost else "decoded" if frame.kind == "data" else "overhead"
        middle, width = (frame.start_s + frame.end_s) / 2 - start, frame.end_s - frame.start_s
        # A gap parts frames that touch, and a short one such as an ACK must still show.
        boxes[use].append((middle, max(width - length / 400, length / 500), row - 0.35))
        if loss and name in involved and frame.start_s < loss.end_s and loss.start_s < frame.end_s:
            marks[_LOSS if frame == loss else _CAUSE].append((middle, row))
    series = []
    for use in (use for use in _COLORS if use in boxes):
        x, widths, base = floats(boxes[use]).T
        series.append(Series(Key(use, _COLORS[use], "fill"), x, 0 * x + 0.7, widths, base))
    for key, found in marks.items():
        x, y = floats(found).T
        series.append(Series(key, x, y, 6))
    if len(links) > _MOST_LINKS:
        remark += f" The rows are the {_MOST_LINKS} links where packets waited longest."
    title = "A lost frame and its cause" if loss else "The first frames after the warm-up"
    times = Axis(Quantity(f"Time after {start:.6g} s", "s"), (0, length))
    return Chart(title, times, Axis(Quantity(""), names=names), series, remark, size="wide")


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
