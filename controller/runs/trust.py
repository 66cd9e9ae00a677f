"""The notes that come first in a summary: reasons not to quote its figures as they stand."""

import math
from collections.abc import Iterator
from typing import Any

from sdrbed_core.config.settings import listed

_SEARCH_SHARE = 0.1
"""A search may take this share of the measured window before it spoils the rates."""
_FEW_PACKETS = 20
_STARVED_OF_OFFERED = 0.5
_STARVED_OF_MEAN = 0.05
_MISS = 0.1
_BEAT = 0.03
_FEW_FRAMES = 50
_LAG_S = 0.1

Summary = dict[str, Any]


def unsteadiness(summary: Summary, growing: list[str]) -> list[str]:
    """Why the run is not steady. A link says when its search ended in the state `settled_s`."""
    causes = []
    if growing:
        causes.append(f"the queues of {listed(growing)} were still growing, and so were delays")
    states = (link["state"] for link in summary["links"].values())
    settled = [state["settled_s"] for state in states if "settled_s" in state]
    times = [time for time in settled if isinstance(time, int | float)]
    begun = summary["duration_s"] - summary["measured_s"]
    if None in settled:
        causes.append("the algorithm was still searching when it ended")
    elif times and max(times) > begun + _SEARCH_SHARE * summary["measured_s"]:
        causes.append(f"the algorithm searched until {max(times):.3g} s, long after the warm-up")
    return causes


def warnings(summary: Summary, scenario: dict[str, Any], unsteady: list[str]) -> Iterator[str]:
    frame_time = scenario["radio"]["frame_time"]
    frames, lag = summary["measured_s"] / frame_time, summary["network"]["wall_clock_lag_s"] or 0.0
    if lag > _LAG_S + 2 * frame_time:
        yield (
            f"This run fell behind the wall clock by up to {lag:.3g} s, so programs saw longer "
            "delays and other rates than these. Lower channel.bandwidth, or free some processors."
        )
    if not summary["measured_s"]:
        yield "The run did not get past its warm-up, so it has no rates."
        return
    if any(flow["delivered_pps"] is None for flow in summary["flows"].values()):
        yield "The measured window holds no whole frame, so flows have no rates."
        return
    if unsteady:
        yield f"This run is not steady: {'; '.join(unsteady)}."
    if starved := list(_starved(summary, scenario["flows"])):
        yield f"Starved: {listed(starved)}."
    yield from _against_theory(summary)
    if frames < _FEW_FRAMES and scenario["warmup"]:
        yield f"The measured window is {frames:.3g} frame times long, so rates are rough."


def _starved(summary: Summary, sections: dict[str, Any]) -> Iterator[str]:
    """A flow with a rate is compared with what it offered, and others with their mean."""
    flows, seconds = summary["flows"], summary["measured_s"]
    greedy = {n for n, flow in sections.items() if flow.get("rate") in ("saturated", "elastic")}
    field, unit = "delivered_pps", "packets/s"
    enough = sum(flows[name][field] for name in greedy) * seconds >= _FEW_PACKETS * len(greedy)
    sized = any("size" in sections[name] for name in greedy)
    if sized and all(flows[name]["delivered_bps"] is not None for name in greedy):
        field, unit = "delivered_bps", "bit/s"
    mean = sum(flows[name][field] for name in greedy) / max(len(greedy), 1)
    for name, flow in flows.items():
        delivered, offered = flow["delivered_pps"], flow["offered_pps"]
        if name not in greedy:
            if offered * seconds >= _FEW_PACKETS and delivered < _STARVED_OF_OFFERED * offered:
                yield f"{name} delivered {delivered / offered:.0%} of its load"
        elif not mean:
            yield f"{name} delivered nothing"
        elif enough and flow[field] < _STARVED_OF_MEAN * mean:
            yield f"{name} delivered {flow[field]:.3g} {unit}, where the mean is {mean:.3g}"


def _against_theory(summary: Summary) -> Iterator[str]:
    flows, seconds = summary["flows"], summary["measured_s"]
    predicted, optimum = summary["predicted"] or {}, summary["optimum"] or {}
    missed = {}
    for name, flow in flows.items():
        expected = predicted.get("flows", {}).get(name, {}).get("delivered_pps")
        if expected is not None:
            chance = max(2 * (flow["delivered_pps_ci95"] or 0), 4 * math.sqrt(expected / seconds))
            gap = abs(flow["delivered_pps"] - expected)
            if gap > max(_MISS * expected, chance, 4 / seconds):
                missed[f"{name} delivered {flow['delivered_pps']:.3g} for {expected:.3g}"] = gap
    objective, expected, best = (p.get("objective") for p in (summary, predicted, optimum))
    total = sum(flow["delivered_pps"] for flow in flows.values())
    spread = math.hypot(*(flow["delivered_pps_ci95"] or 0 for flow in flows.values()))
    noise = 1.5 * spread / total if total else 0.0
    if missed:
        worst = sorted(missed, key=missed.__getitem__, reverse=True)
        yield f"This run misses its prediction, in packets/s: {listed(worst)}."
    elif objective is not None and expected and abs(objective / expected - 1) > _MISS + noise:
        yield f"This run misses its prediction: its objective is {objective / expected:.0%} of it."
    if objective is not None and best and objective - best > (_BEAT + noise) * abs(best):
        yield (
            f"This run beats its optimum by {(objective - best) / abs(best):.0%}, so that is no "
            "bound here: the theory's model leaves something out, or its search fell short."
        )
