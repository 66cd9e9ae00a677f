"""The notes that come first in a summary: reasons not to quote its figures as they stand."""

import math
from collections.abc import Iterator
from typing import Any

from controller.runs.notes import Note, Summary
from sdrbed_core.config.settings import listed

_SEARCH_SHARE = 0.1
"""A search may take this share of the measured window before it spoils the rates."""
_FEW_PACKETS = 20
_UNDER_WAY = 2
"""Packets that a light flow may just have sent."""
_STARVED_OF_OFFERED = 0.5
_STARVED_OF_MEAN = 0.05
_MISS = 0.1
_BEAT = 0.03
_FEW_FRAMES = 50
_LAG_S = 0.1

_SERVED = 0.95
"""Above this share of their due, flows are ranked by delay instead."""
_MOST_WORST = 10


def worst_flows(summary: Summary, sections: dict[str, Any]) -> list[str]:
    """A few names, the worst first. There are none without rates."""
    if any(flow["delivered_pps"] is None for flow in summary["flows"].values()):
        return []
    return _worst_first(summary, sections)[:_MOST_WORST]


def ranked_links(summary: Summary) -> list[str]:
    """The longest wait first: by Little's law, the least service for each queued packet."""

    def turnover(name: str) -> tuple[float, float]:
        link = summary["links"][name]
        carried, queue = (link["airtime"] or 0) * (link["success"] or 0), link["mean_queue"]
        return (carried / queue, -queue) if queue else (math.inf, carried)

    return sorted(summary["links"], key=turnover)


def _worst_first(summary: Summary, sections: dict[str, Any]) -> list[str]:
    """By the share of their due that they delivered, and then by the longest delay."""
    flows = summary["flows"]
    greedy, field, mean = _greedy_flows(summary, sections)

    def service(name: str) -> tuple[float, float]:
        flow = flows[name]
        if name in greedy:
            return (flow[field] / mean if mean else 0.0), 0.0
        share = flow["delivered_pps"] / flow["offered_pps"] if flow["offered_pps"] else 1.0
        return (share if share < _SERVED else 1.0), -(flow["mean_delay_s"] or 0.0)

    return sorted(flows, key=service)


def unsteadiness(summary: Summary, growing: list[str], draining: list[str]) -> list[str]:
    """Why the run is not steady. A link says when its search ended in the state `settled_s`."""
    causes = []
    if growing:
        causes.append(f"the queues of {listed(growing)} were still growing, and so were delays")
    if draining:
        causes.append(
            f"{listed(draining)} delivered more than was offered, from queues that had filled "
            "during the warm-up"
        )
    states = (link["state"] for link in summary["links"].values())
    settled = [state["settled_s"] for state in states if "settled_s" in state]
    times = [time for time in settled if isinstance(time, int | float)]
    begun = summary["duration_s"] - summary["measured_s"]
    if None in settled:
        causes.append("the algorithm was still searching when it ended")
    elif times and max(times) > begun + _SEARCH_SHARE * summary["measured_s"]:
        causes.append(f"the algorithm searched until {max(times):.3g} s, long after the warm-up")
    return causes


def warnings(
    summary: Summary, scenario: dict[str, Any], unsteady: list[str], spreads: dict[str, float]
) -> Iterator[Note]:
    """`spreads` has each flow's 95% interval in packets/s, however rough."""
    frame_time = scenario["radio"]["frame_time"]
    frames, lag = summary["measured_s"] / frame_time, summary["network"]["wall_clock_lag_s"] or 0.0
    if lag > _LAG_S + 2 * frame_time:
        yield Note(
            "fell_behind",
            f"This run fell behind the wall clock by up to {lag:.3g} s, so programs saw longer "
            "delays and other rates than these. Lower channel.bandwidth, or free some processors.",
        )
    if not summary["measured_s"]:
        yield Note("within_warmup", "The run did not get past its warm-up, so it has no rates.")
        return
    if any(flow["delivered_pps"] is None for flow in summary["flows"].values()):
        yield Note("no_whole_frame", "The measured window holds no whole frame, and so no rates.")
        return
    if unsteady:
        yield Note("not_steady", f"This run is not steady: {'; '.join(unsteady)}.")
    if starved := list(_starved(summary, scenario["flows"])):
        yield Note("starved", f"Starved: {listed(starved)}.")
    yield from _against_theory(summary, spreads)
    if frames < _FEW_FRAMES and scenario["warmup"]:
        text = f"The measured window is {frames:.3g} frame times long, so rates are rough."
        yield Note("short_window", text)


def _greedy_flows(summary: Summary, sections: dict[str, Any]) -> tuple[set[str], str, float]:
    """Those that send all that they can, the field by which to compare them, and its mean."""
    flows = summary["flows"]
    greedy = {n for n, flow in sections.items() if flow.get("rate") in ("saturated", "elastic")}
    sized = any("size" in sections[name] for name in greedy)
    in_bits = sized and all(flows[name]["delivered_bps"] is not None for name in greedy)
    field = "delivered_bps" if in_bits else "delivered_pps"
    return greedy, field, sum(flows[name][field] for name in greedy) / max(len(greedy), 1)


def _starved(summary: Summary, sections: dict[str, Any]) -> Iterator[str]:
    """A flow with a rate is compared with what it offered, and others with their mean."""
    flows, seconds = summary["flows"], summary["measured_s"]
    greedy, field, mean = _greedy_flows(summary, sections)
    unit = "bit/s" if field == "delivered_bps" else "packets/s"
    packets = sum(flows[name]["delivered_pps"] for name in greedy) * seconds
    enough = packets >= _FEW_PACKETS * len(greedy)
    for name in _worst_first(summary, sections):
        flow = flows[name]
        delivered, offered = flow["delivered_pps"], flow["offered_pps"]
        if name not in greedy:
            came, due = round(delivered * seconds), round(offered * seconds)
            if due >= _FEW_PACKETS and came < _STARVED_OF_OFFERED * due:
                yield f"{name} delivered {delivered / offered:.0%} of its load"
            elif came < _STARVED_OF_OFFERED * (due - _UNDER_WAY):
                yield f"{name} delivered {came} of {due} packets"
            elif flow["packets"]["offered"] and not flow["packets"]["delivered"]:
                yield f"{name} delivered 0 of {flow['packets']['offered']} packets"
        elif not mean:
            yield f"{name} delivered nothing"
        elif not delivered or (enough and flow[field] < _STARVED_OF_MEAN * mean):
            yield f"{name} delivered {flow[field]:.3g} {unit}, where the mean is {mean:.3g}"


def _against_theory(summary: Summary, spreads: dict[str, float]) -> Iterator[Note]:
    flows, seconds = summary["flows"], summary["measured_s"]
    predicted, optimum = summary["predicted"] or {}, summary["optimum"] or {}
    missed = {}
    for name, flow in flows.items():
        expected = predicted.get("flows", {}).get(name, {}).get("delivered_pps")
        if expected is not None:
            chance = max(2 * spreads[name], 4 * math.sqrt(expected / seconds))
            gap = abs(flow["delivered_pps"] - expected)
            if gap > max(_MISS * expected, chance, 4 / seconds):
                missed[f"{name} delivered {flow['delivered_pps']:.3g} for {expected:.3g}"] = gap
    objective, expected, best = (p.get("objective") for p in (summary, predicted, optimum))
    total = sum(flow["delivered_pps"] for flow in flows.values())
    noise = 1.5 * math.hypot(*spreads.values()) / total if total else 0.0
    if missed:
        worst = sorted(missed, key=missed.__getitem__, reverse=True)
        text = f"This run misses its prediction, in packets/s: {listed(worst)}."
        yield Note("misses_prediction", text)
    elif objective is not None and expected and abs(objective / expected - 1) > _MISS + noise:
        text = f"This run misses its prediction: its objective is {objective / expected:.0%} of it."
        yield Note("misses_prediction", text)
    if objective is not None and best and objective - best > (_BEAT + noise) * abs(best):
        yield Note(
            "beats_optimum",
            f"This run beats its optimum by {(objective - best) / abs(best):.0%}, so that is no "
            "bound here: the theory's model leaves something out, or its search fell short.",
        )
