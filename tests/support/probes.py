"""Small scenarios whose paths are given by their SNR, for agents that probe a radio."""

import math

import pytest

from sdrbed_core.node.agent import Agent
from tests.support.scenarios import single_hops
from tests.support.scripted import send_next

NOISE_W = 1e-13
POWER_W = 1e-3
FRAME_TIME = 0.008
TURNAROUND = 0.002

on_any_phy = pytest.mark.parametrize("phy", ["modem", "flowgraph"])
"""For a contract test. The flowgraph needs 22 dB to lose nothing, where the modem needs 6."""


def decibels(ratio):
    return 10 * math.log10(ratio)


def gain(snr_db):
    return 10 ** (snr_db / 10) * NOISE_W / POWER_W


def probe(algorithm, snrs_db, frames, rates=("saturated",), nodes=(), radio=(), channel=(), **more):
    """`snrs_db` is keyed by "SENDER RECEIVER", at the whole budget."""
    data, gains = single_hops(rates), {}
    data["nodes"] |= {name: {} for name in nodes}
    for path, snr_db in snrs_db.items():
        sender, receiver = path.split()
        value = list(map(gain, snr_db)) if isinstance(snr_db, list) else gain(snr_db)
        gains.setdefault(sender, {})[receiver] = value
    timing = {"frame_time": FRAME_TIME, "turnaround": TURNAROUND, "max_power": f"{POWER_W} W"}
    return data | {
        "duration": frames * FRAME_TIME,
        "sample_interval": 10 * FRAME_TIME,
        "channel": {"noise": f"{NOISE_W} W", "gains": gains} | dict(channel),
        "radio": timing | dict(radio),
        "algorithm": algorithm,
        **more,
    }


class EverySlot(Agent):
    def on_slot(self, slot):
        for queue in self.radio.queues.values():
            send_next(self.radio, queue, retry=False)
