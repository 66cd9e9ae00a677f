"""`throughput` under overload, and the error of its theory: docs/measurements.md."""

import math

from csma_turnaround import BOUNDARY, FRAME_TIME, flows_of, six_links

import sdrbed

AS_PRINTED = {"access": "plain", "max_aggressiveness": 60, "collision_backoff": 0}
TURNAROUNDS = (0, 0.1, 0.5, 2)


def rates(scenario):
    return [flow["delivered_pps"] * FRAME_TIME for flow in flows_of(scenario)]


def overloaded(turnaround, settings):
    return f"{sum(rates(six_links(1.2, turnaround, settings))) / sum(BOUNDARY):.2f}"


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
    ("Overload, `burst`", overloaded, {"access": "burst"}),
    ("Overload, `plain`", overloaded, {"access": "plain"}),
    ("Overload, as printed", overloaded, AS_PRINTED),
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
