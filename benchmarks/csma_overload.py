"""CSMA under overload and between hidden terminals, and its theory's error: docs/csma.md."""

import math

from csma_turnaround import BOUNDARY, FRAME_TIME, flows_of, six_links

import sdrbed

AS_PRINTED = {"access": "plain", "max_aggressiveness": 60, "collision_backoff": 0}
TURNAROUNDS = (0, 0.1, 0.5, 2)


def hidden_pair(turnaround, settings):
    """Two senders that cannot hear each other each offer one receiver 60% of the channel."""
    return {
        "duration": 40_000 * FRAME_TIME,
        "warmup": 10_000 * FRAME_TIME,
        "nodes": {"a": {}, "b": {}, "sink": {}},
        "links": {name: {"from": name, "to": "sink"} for name in "ab"},
        "flows": {name: {"path": [name, "sink"], "rate": 0.6 / FRAME_TIME} for name in "ab"},
        "channel": {"noise": "-100 dBm", "gains": {name: {"sink": "-70 dB"} for name in "ab"}},
        "radio": {
            "frame_time": FRAME_TIME,
            "turnaround": turnaround * FRAME_TIME,
            "max_power": "0 dBm",
            "sinr_threshold": "10 dB",
        },
        "algorithm": {"name": "csma", **settings},
    }


def rates(scenario):
    return [flow["delivered_pps"] * FRAME_TIME for flow in flows_of(scenario)]


def overloaded(turnaround, settings):
    return f"{sum(rates(six_links(1.2, turnaround, settings))) / sum(BOUNDARY):.2f}"


def hidden(turnaround, settings):
    return " + ".join(f"{rate:.2f}" for rate in rates(hidden_pair(turnaround, settings)))


def airtime_error(turnaround, settings):
    fixed = {"policy": "fixed", "aggressiveness": 1, **settings}
    if settings["access"] == "plain" and turnaround:
        fixed["aggressiveness"] = min(1, math.log(0.4 / turnaround))
    scenario = sdrbed.load(six_links(1, turnaround, fixed), {"flows.*.rate": "saturated"})
    summary = sdrbed.run(scenario, store=False).summary
    predicted = summary["predicted"]["links"]
    errors = (link["airtime"] - predicted[k]["airtime"] for k, link in summary["links"].items())
    return f"{max(map(abs, errors)):.3f}"


ROWS = (
    ("Overload, default", overloaded, {}),
    ("Overload, `plain`", overloaded, {"access": "plain"}),
    ("Overload, as printed", overloaded, AS_PRINTED),
    ("Hidden pair, default", hidden, {}),
    ("Hidden pair, `learn_conflicts: false`", hidden, {"learn_conflicts": False}),
    ("Hidden pair, `collision_backoff: 0`", hidden, {"collision_backoff": 0}),
    ("Hidden pair, `slotted`", hidden, {"access": "slotted"}),
    ("Hidden pair, `dcf`", hidden, {"policy": "dcf"}),
    ("Error in airtime, `plain`", airtime_error, {"access": "plain"}),
    ("Error in airtime, `burst`", airtime_error, {"access": "burst"}),
    ("Error in airtime, `slotted`", airtime_error, {"access": "slotted"}),
)


def main():
    print("| Turnaround, in frames | " + " | ".join(map(str, TURNAROUNDS)) + " |")
    print("|---" * (len(TURNAROUNDS) + 1) + "|")
    for label, measure, settings in ROWS:
        cells = (measure(turnaround, settings) for turnaround in TURNAROUNDS)
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
