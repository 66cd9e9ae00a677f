"""Threshold's default on everyday networks, against the best of four fixed thresholds."""

from tests.support.ordinary import comparison, everyday

TESTED = (9, 11, 20, 69)
BOUNDS = comparison.BOUNDS
THRESHOLDS = (0, 0.6, 1.0, 1.5)
_LEAST_ROOM = 45
"""The bytes of the shortest frame. Where pilots leave less, a packet without a size counts none."""


def draw(random):
    channels = random.choice([1, 1, 2, 3])
    data = everyday.draw(random, "threshold", 7200, ("routed",), capacity=0.5 * channels)
    data["channel"]["count"] = channels
    if random.random() < 0.8:
        data["channel"].setdefault("fading", {"model": "rayleigh"})
    return data


def figures(run):
    default = run(theory=False)
    for flow in default["flows"].values():
        if not flow["delivered_bps"]:
            flow["delivered_bps"] = 8 * _LEAST_ROOM * flow["delivered_pps"]
    settings = [{"algorithm.policy": "fixed", "algorithm.threshold": each} for each in THRESHOLDS]
    baselines = [run(changes, theory=False) for changes in settings]
    return comparison.against_tuned(default["scenario"], default, baselines)
