"""What excuses a run on fake USRPs, and what does not."""

import os
import signal
import time

import pytest

from tests.support.pauses import Witness, excuse
from tests.support.service_rig import eventually


def late(count):
    return {"turnaround_s": 0.01, "nodes": {"a": {"counts": {"late_bursts": count}}}}


def test_only_pauses_that_could_have_spoilt_so_many_bursts_are_an_excuse():
    on_both_processors = [(1.0, 0.03), (1.001, 0.029)]
    assert "paused 1 times, for up to 30 ms" in excuse(late(3), 0.02, on_both_processors)
    assert excuse(late(70), 0.02, on_both_processors) is None
    assert excuse(late(3), 0.02, [(second, 0.003) for second in range(100)]) is None
    assert excuse(late(0), 0.02, on_both_processors) is None


@pytest.mark.realtime
def test_the_witness_notes_a_pause(tmp_path):
    witness = Witness(tmp_path / "pauses")

    def paused():
        os.kill(witness._process.pid, signal.SIGSTOP)
        time.sleep(0.1)
        os.kill(witness._process.pid, signal.SIGCONT)
        time.sleep(0.05)
        return any(length > 0.09 for _, length in witness.pauses(0.0))

    try:
        eventually(paused, 10)
    finally:
        witness.close()
