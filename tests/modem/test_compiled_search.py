"""The receiver's search loops when compiled, and uses numpy when not."""

import json
import os
import subprocess
import sys

import pytest

from sdrbed_core import compiled
from tests.support.command import ROOT

LISTENING = """
import json
import numpy as np
from flowgraphs.modem.bench import Bench
from flowgraphs.sense import CarrierSense

bench = Bench(600, seed=1)
sense, heard = CarrierSense(bench.receiver.power[0], 0.9), {"edges": [], "frames": []}
bursts = [bench.impair(bench.burst(0, snr_db)[1], 0.05, gap=300) for snr_db in range(-8, 22)]
for block in np.array_split(bench.noisy(np.concatenate(bursts)), 101):
    bench.receiver.push(block)
    heard["edges"] += sense.edges(threshold_w=3.0, noise_w=1.0)
    heard["frames"] += [first for first, _, _ in bench.search.frames()]
print(json.dumps(heard))
"""


@pytest.mark.skipif(not compiled.IN_USE, reason="this install is plain Python")
def test_both_find_the_same_frames_and_edges_from_below_the_noise_upwards():
    command = [sys.executable, "-c", LISTENING]
    fast, plain = (
        json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | flag))
        for flag in ({"SDRBED_COMPILE": "1"}, {"SDRBED_COMPILE": "0"})
    )
    assert fast == plain
    assert 20 < len(fast["frames"]) < 30
    assert len(fast["edges"]) > 35
