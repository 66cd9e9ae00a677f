"""Holds a default to the best of a few settings of its simple baseline, flow by flow."""

import math
import statistics
from operator import mul

DELIVERY = "Worst flow's delivery over the baseline's"
MEAN_DELIVERY = "Geometric mean of deliveries over the baseline's"
DELAY = "Worst flow's delay over the baseline's"
TRADED_DELAY = "The same, where the default delivers more"
MESSAGES = "Side channel's bytes over the data's"
BOUNDS = {
    DELIVERY: (0.9, math.inf),
    MEAN_DELIVERY: (0.95, math.inf),
    DELAY: (0, 2),
    TRADED_DELAY: (0, 4),
    MESSAGES: (0, 0.5),
}
_FEW_PACKETS = 20
"""Added to each count, so that a handful of packets decides nothing."""
_FEW_FRAMES = 10
"""Likewise added to each delay."""


def against_tuned(data, default, baselines):
    """The figures of `BOUNDS`, from the scenario and the summaries of its runs."""
    baseline = max(baselines, key=lambda summary: _merit(data, summary))
    ours, theirs = _counts(data, default), _counts(data, baseline)
    # A baseline may favour one flow by starving another. So a flow may fall short of what it had,
    # but only to the level of a flow that gains.
    level = min((ours[f] for f in ours if ours[f] > 1.1 * theirs[f]), default=math.inf)
    data_bytes = sum(flow["delivered_bps"] for flow in default["flows"].values()) / 8
    return {
        DELIVERY: min(ours[f] / min(theirs[f], level) for f in ours),
        MEAN_DELIVERY: statistics.geometric_mean(ours[f] / theirs[f] for f in ours),
        DELAY if level == math.inf else TRADED_DELAY: _worst_delay(data, default, baseline),
        MESSAGES: default["control"]["bytes_per_s"] / data_bytes if data_bytes else None,
    }


def pooled(summaries):
    """One summary, with the means of what is compared."""
    first, mean = summaries[0], statistics.fmean
    for name, flow in first["flows"].items():
        runs = [summary["flows"][name] for summary in summaries]
        counts = [run["delivered_pps"] for run in runs]
        delays = [run["mean_delay_s"] or 0.0 for run in runs]
        flow["mean_delay_s"] = mean(map(mul, counts, delays)) / (mean(counts) or 1) or None
        for key in "offered_pps", "delivered_pps", "delivered_bps":
            flow[key] = mean(run[key] or 0.0 for run in runs)
    first["control"]["bytes_per_s"] = mean(each["control"]["bytes_per_s"] for each in summaries)
    return first


def _counts(data, summary):
    """Packets left over from the warm-up are no credit to a policy that fell behind then."""
    measured, counts = data["duration"] - data["warmup"], {}
    for name, flow in summary["flows"].items():
        most = math.inf if _is_greedy(data, name) else flow["offered_pps"]
        counts[name] = min(flow["delivered_pps"], most) * measured + _FEW_PACKETS
    return counts


def _is_greedy(data, flow):
    changed = any(event.get("flow") == flow for event in data.get("events", ()))
    return data["flows"][flow].get("rate") in ("saturated", "elastic") and not changed


def _merit(data, summary):
    """Deliveries come first: twice the delay is worth 1.4% of them."""
    delays = [flow["mean_delay_s"] for flow in summary["flows"].values() if flow["mean_delay_s"]]
    delay = statistics.geometric_mean(delays) if delays else 1.0
    return statistics.geometric_mean(_counts(data, summary).values()) / delay**0.02


def _worst_delay(data, default, baseline):
    """Among flows that the baseline carries. A greedy flow's delay is of its own making."""
    slack, counts, ratios = _FEW_FRAMES * data["radio"]["frame_time"], _counts(data, baseline), []
    for name, theirs in baseline["flows"].items():
        carried = theirs["delivered_pps"] >= 0.95 * theirs["offered_pps"]
        if carried and not _is_greedy(data, name) and counts[name] >= 2 * _FEW_PACKETS:
            ours = default["flows"][name]["mean_delay_s"] or math.inf
            ratios.append((ours + slack) / (theirs["mean_delay_s"] + slack))
    return max(ratios, default=None)
