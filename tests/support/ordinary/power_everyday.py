"""Power's default on everyday networks, against the better of two fixed powers."""

import statistics

from tests.support.ordinary import comparison, everyday

TESTED = (7, 9, 16, 26, 56, 58, 59)
BOUNDS = comparison.BOUNDS
POWERS = ("10 dBm", "4 dBm")


def draw(random):
    data = everyday.draw(random, "power", 3600, capacity=0.7)
    data["algorithm"]["rate"] = 1.8  # about what the modem's default rate needs
    if random.random() < 0.8:
        data["channel"].setdefault("fading", {"model": "rayleigh"})
    return data


def figures(run):
    default = run(theory=False)
    settings = [{"algorithm.policy": "fixed", "algorithm.power": each} for each in POWERS]
    baselines = [_pooled(run(changes, theory=False)) for changes in settings]
    return comparison.against_tuned(default["scenario"], _pooled(default), baselines)


def _pooled(summary):
    """The family maximises the total of saturated flows, so each counts with their mean."""
    given = summary["scenario"]["flows"]
    saturated = [
        flow for name, flow in summary["flows"].items() if given[name]["rate"] == "saturated"
    ]
    mean = statistics.fmean([flow["delivered_pps"] for flow in saturated] or [0])
    for flow in saturated:
        flow["delivered_pps"] = mean
    return summary
