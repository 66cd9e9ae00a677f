"""What each default keeps with `control.via: air`, beside its baseline, for docs/measurements.md.

Usage: python benchmarks/over_the_air.py [NETWORKS] [KEY=VALUE]...
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support.scenarios import simulate

FADING = {"channel.fading": {"model": "rayleigh"}}
FAMILIES = {
    "csma": ({}, [{"policy": "dcf", "min_window": window} for window in (2, 8, 32)]),
    "threshold": (FADING, [{"policy": "aggressive"}]),
    "power": (FADING, [{"policy": "fixed"}]),
    "relay": (
        {"channel.count": 2, "layout.relays": 3},
        [{"policy": "direct_equal", "rate_margin": margin} for margin in ("1 dB", "5 dB")],
    ),
}
NETWORK = {
    "duration": 60,
    "warmup": 30,
    "layout": {"links": 6, "area": [200, 200], "link_length": [15, 35], "rate": "saturated"},
    "channel": {
        "noise": "-95 dBm",
        "frequency": "2.45 GHz",
        "path_loss": {"model": "free_space", "exponent": 3.5},
    },
    "radio": {"frame_time": "20 ms", "max_power": "20 dBm", "turnaround": "1 ms"},
}
LIGHT = {"layout.rate": 5}


def measure(family, seeds, changes, via, settings=()):
    """Packets/s, the control airtime and the delay, by seed."""
    data = NETWORK | {"algorithm": {"name": family, **dict(settings)}, "control": {"via": via}}
    runs = [simulate(data | {"seed": seed}, changes) for seed in seeds]
    return np.array(
        [
            (r["network"]["delivered_pps"], r["control"]["airtime"], r["network"]["mean_delay_s"])
            for r in runs
        ],
        float,
    ).T


if __name__ == "__main__":
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 5))
    asked = dict(argument.split("=") for argument in sys.argv[2:])
    print("| Family | Wire | Air | Kept (worst) | Baseline | Airtime | Delays, ms |")
    print("|---|---|---|---|---|---|---|")
    for family, (own, baselines) in FAMILIES.items():
        changes = own | asked
        wire, air = (measure(family, seeds, changes, via) for via in ("wire", "air"))
        tried = [measure(family, seeds, changes, "air", each)[0].mean() for each in baselines]
        light = [("wire", ()), ("air", ()), ("air", baselines[np.argmax(tried)])]
        delays = (1e3 * measure(family, seeds, changes | LIGHT, *each)[2].mean() for each in light)
        kept = air[0] / wire[0]
        print(
            f"| `{family}` | {wire[0].mean():.0f} | {air[0].mean():.0f} "
            f"| {kept.mean():.0%} ({kept.min():.0%}) | {max(tried):.0f} | {air[1].mean():.1%} "
            f"| {' / '.join(f'{delay:.0f}' for delay in delays)} |",
            flush=True,
        )
