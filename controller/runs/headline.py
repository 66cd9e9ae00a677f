"""Network-wide figures of a run, and of the points that its theory gives."""

from collections import defaultdict
from statistics import fmean
from typing import Any

from controller.runs.series import flatten
from sdrbed_core.metrics.totals import jain_index, ratio
from sdrbed_core.plugins.theory import geometric_mean

NOISE = 1e-9
"""A number that is less than this share of those that it came from is only their rounding."""
_STANDARD = ("seed", "duration_s", "measured_s", "turnaround_s", "frames_sent")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def number_text(value: float, digits: int = 4) -> str:
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def interval_text(value: float | None, spread: float | None) -> str:
    """What follows a value, if it has an interval."""
    return f" ± {number_text(spread, 2)}" if spread and spread > NOISE * abs(value or 0) else ""


def value_text(value: Any) -> str:
    if isinstance(value, list):
        least = NOISE * max((abs(item) for item in value if is_number(item)), default=0)
        return (
            f"[{', '.join(value_text(0 if is_number(v) and abs(v) < least else v) for v in value)}]"
        )
    if isinstance(value, float):
        return number_text(value)
    return "–" if value is None else str(value)


def entry_fields(entry: dict[str, Any]) -> dict[str, Any]:
    """Those of a link, a flow or a node that a table can show, its state's among them."""
    own = {field: value for field, value in entry.items() if not isinstance(value, dict)}
    return own | {f"state.{key}": value for key, value in (entry.get("state") or {}).items()}


def worst_flows_text(summary: dict[str, Any]) -> str:
    """Up to three, and never those of the better half."""
    flows, named = summary["flows"], []
    for name in summary["worst_flows"][: min(3, len(flows) // 2)]:
        delivered, offered = flows[name]["delivered_pps"], flows[name]["offered_pps"]
        rate = number_text(delivered) + f" of {number_text(offered)}" * (delivered < 0.95 * offered)
        delay = flows[name]["mean_delay_s"]
        named.append(f"{name} ({rate} packets/s{f', delay {delay:.3g} s' if delay else ''})")
    return f"Worst flow{'s' * (len(named) > 1)}: {', '.join(named)}" if named else ""


def theory_points(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """`predicted`, `optimum`, and any other point that the algorithm's theory has."""
    return {
        name: value
        for name, value in summary.items()
        if name not in ("links", "flows", "nodes")
        and isinstance(value, dict)
        and "objective" in value
    }


def headline(summary: dict[str, Any]) -> dict[str, Any]:
    """Measured figures under plain names, and the theory's as `predicted.NAME` and so on."""
    figures = _totals(summary, summary)
    packets = [flow["packets"] for flow in summary["flows"].values()]
    figures["dropped_share"] = ratio(*(sum(p[k] for p in packets) for k in ("dropped", "offered")))
    figures |= summary["network"] | flatten(summary["control"], "control")
    figures |= _node_totals(summary)
    figures |= {k: v for k, v in summary.items() if is_number(v) and k not in _STANDARD}
    for name, point in theory_points(summary).items():
        own = {k: v for k, v in point.items() if isinstance(v, int | float)}
        figures |= flatten(own | _totals(point, summary), name)
    return {name: value for name, value in figures.items() if value is not None}


def _node_totals(summary: dict[str, Any]) -> dict[str, float]:
    """Each number of the nodes' states, such as a plug-in's counter, summed over the nodes."""
    sums: defaultdict[str, float] = defaultdict(float)
    for node in summary["nodes"].values():
        for key, value in node["state"].items():
            if is_number(value):
                sums[f"node_sum.state.{key}"] += value
    return sums


def _packets_are_alike(summary: dict[str, Any]) -> bool:
    """Theory counts packets, and only then is their Jain's index that of goodputs."""
    flows = [flow for flow in summary["flows"].values() if flow["delivered_bps"]]
    sizes = [flow["delivered_bps"] / flow["delivered_pps"] for flow in flows]
    return max(sizes, default=0) <= 1.01 * min(sizes, default=0)


def _totals(point: dict[str, Any], summary: dict[str, Any]) -> dict[str, Any]:
    """A total is left out unless every flow or link has its part, lest it be of only some."""

    def every(kind: str, field: str) -> list[float]:
        values = [point.get(kind, {}).get(name, {}).get(field) for name in summary[kind]]
        return values if all(map(is_number, values)) else []

    totals: dict[str, Any] = {}
    if offered := every("flows", "offered_pps"):
        totals["offered_pps"] = sum(offered)
    if rates := every("flows", "delivered_pps"):
        totals["delivered_pps"] = sum(rates)
        totals["geomean_pps"] = geometric_mean(rates)
        if _packets_are_alike(summary):
            totals["jain_index"] = jain_index(rates)
        flows = [flow for flow in point["flows"].values() if flow.get("delivered_pps")]
        if all(is_number(flow.get("mean_delay_s")) for flow in flows):
            waited = sum(flow["delivered_pps"] * flow["mean_delay_s"] for flow in flows)
            totals["mean_delay_s"] = ratio(waited, sum(rates))
    for field in "airtime", "success", "mean_queue":
        if values := every("links", field):
            totals[f"link_mean.{field}"] = fmean(values)
    states = defaultdict(list)
    for link in point.get("links", {}).values():
        for key, value in (link.get("state") or {}).items():
            if is_number(value):
                states[key].append(value)
    for key, values in states.items():
        if len(values) == len(summary["links"]):
            totals[f"link_mean.state.{key}"] = fmean(values)
    return totals
