"""Threshold's default on everyday networks, against the best of four fixed thresholds."""

from tests.support.ordinary import comparison, everyday

TESTED = (9, 11)
BOUNDS = comparison.BOUNDS
THRESHOLDS = (0, 0.6, 1.0, 1.5)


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
        flow["delivered_bps"] = flow["delivered_bps"] or 0.0  # a crowd's pilots can fill the slot
    settings = [{"algorithm.policy": "fixed", "algorithm.threshold": each} for each in THRESHOLDS]
    baselines = [run(changes, theory=False) for changes in settings]
    return comparison.against_tuned(default["scenario"], default, baselines)
