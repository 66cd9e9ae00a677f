"""Ordinary networks for threshold control."""

import math
import statistics

TESTED = (1, 2, 3)
BOUNDS = {
    "Total over predicted": (0.88, 1.12),
    "Geometric mean over `aggressive`": (0.95, math.inf),
}


def draw(random):
    return {
        "duration": 16,
        "warmup": 10,
        "layout": {
            "links": random.randint(3, 10),
            "area": [200, 200],
            "link_length": [20, 80],
            "rate": [20, 40, 80, 160],
            "deadline": [0.06, 0.1, 0.2],
        },
        "channel": {
            "count": random.randint(1, 4),
            "noise": "-70 dBm",
            "path_loss": {"model": "nonsingular", "exponent": 3},
            "fading": {"model": "rayleigh"},
        },
        "radio": {"frame_time": 0.005, "max_power": "100 mW", "sinr_threshold": "10 dB"},
        "algorithm": {"name": "threshold"},
    }


def figures(run):
    default, baseline = run(), run({"algorithm.policy": "aggressive"}, theory=False)
    predicted = default["predicted"]
    return {
        "Total over predicted": predicted and default["objective"] / predicted["objective"],
        "Geometric mean over `aggressive`": _mean(default) / _mean(baseline),
    }


def _mean(summary):
    """Of 1 + packets/s, which is what `fair` maximises."""
    return statistics.geometric_mean(1 + f["delivered_pps"] for f in summary["flows"].values())
