"""Power control on the iq radio beside the packet radio, for docs/measurements.md.

Usage: python benchmarks/power_iq.py
"""

import math
import tempfile
import time
from pathlib import Path

import numpy as np

import sdrbed
from sdrbed_algorithms.power.agents.measured import HEADROOM

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "power.yaml"
RADIOS = "packet", "iq"
TONE_FRAME_TIME = 0.032
LOW_RATE = 0.02
WEIGHTS = 1, 2, 1


def run(folders, radio, changes):
    return sdrbed.run(sdrbed.load(EXAMPLE, changes), radio=radio, out=tempfile.mkdtemp(dir=folders))


def example(folders):
    for radio in RADIOS:
        began = time.monotonic()
        flows = run(folders, radio, {}).summary["flows"].values()
        rates = ", ".join(f"{flow['delivered_pps']:.1f}" for flow in flows)
        print(
            f"example, {radio}: {rates} packets/s in {time.monotonic() - began:.0f} s", flush=True
        )


def objectives(folders):
    for radio in RADIOS:
        for prices in "messages", "air":
            changes = {"algorithm.policy": "measured", "algorithm.prices": prices}
            changes |= {"radio.frame_time": TONE_FRAME_TIME, "duration": 36, "warmup": 12}
            links = run(folders, radio, changes).summary["links"].values()
            objective = np.dot([link["success"] * link["airtime"] for link in links], WEIGHTS)
            print(f"measured, {prices}, {radio}: objective {objective:.3f}", flush=True)


def sums(folders):
    """Without fading and at constant powers the true sum is known. Each reading is one tone.

    At so low a rate, errors in the pilots hardly touch the prices, which leaves those of the sum.
    """
    changes = {"algorithm.prices": "air", "algorithm.period": 1, "algorithm.min_power": "10 mW"}
    changes |= {"radio.frame_time": TONE_FRAME_TIME, "sample_interval": 5 * TONE_FRAME_TIME}
    changes |= {"channel.fading": None, "algorithm.rate": LOW_RATE, "duration": 20}
    scenario = sdrbed.load(EXAMPLE, changes)
    gains, noise_w = scenario.mean_gains()[0::2, 1::2, 0], scenario.noise_w()[0, 0]
    own, power_w = gains.diagonal(), scenario.max_power_w("s1")
    cross, fragility = gains - np.diag(own), math.expm1(LOW_RATE) / (own * power_w)
    values = LOW_RATE * np.array(WEIGHTS)
    prices = values * fragility * np.exp(-fragility * (noise_w + power_w * cross.sum(axis=0)))
    for radio in RADIOS:
        stored = run(folders, radio, changes)
        for index, (link, exact) in enumerate(zip(scenario.links, cross @ prices, strict=True)):
            readings = stored.series("links", link)["state.price"][10:]
            error = np.sqrt(np.mean((readings / exact - 1) ** 2))
            scale = power_w / (HEADROOM * np.delete(prices, index).max())
            snr_db = 10 * np.log10(exact * scale / noise_w)
            print(f"sum at {link}, {snr_db:.1f} dB over the noise, {radio}: {error:.1%} RMS error")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sums(scratch)
        objectives(scratch)
        example(scratch)
