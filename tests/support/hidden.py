"""Senders that cannot hear each other, and that send at the same random times on any radio."""

import numpy as np

from tests.support.probes import probe
from tests.support.scripted import sends_at


def hidden_senders(sir_db, load, frames, frame_time=0.005, snr_db=25, senders=2, **options):
    """Each is on the air for `load` of the time, and reaches the others' receivers `sir_db` below
    their own senders. `options` are every frame's."""
    random, numbers = np.random.default_rng(1), range(1, senders + 1)
    airtime = options.get("duration") or frame_time
    times = {
        f"f{n}": np.cumsum(airtime * (1.001 + random.exponential(1 / load - 1, frames))).tolist()
        for n in numbers
    }
    snrs = {f"s{n} d{m}": snr_db - (n != m) * sir_db for n in numbers for m in numbers}
    radio = {"frame_time": frame_time, "turnaround": 4 * frame_time}
    data = probe(sends_at(times, **options), snrs, 1, ["saturated"] * senders, radio=radio)
    duration = min(each[-1] for each in times.values())
    return data | {"duration": duration, "sample_interval": duration}


def success(summary):
    return float(np.mean([link["success"] for link in summary["links"].values()]))
