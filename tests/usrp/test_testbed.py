"""A real controller and real daemons, each through gr-uhd to a fake device on one medium."""

import json
import re
import time

import pytest

from sdrbed_core import processes
from tests.support.command import sdrbed, sdrbed_json
from tests.support.scenarios import build
from tests.support.service_rig import Rig, descendants, eventually
from tests.support.usrp import one_link

pytestmark = pytest.mark.realtime

PULSED = {"clock_source": "external", "time_source": "external"}
SLOTTED = {
    "algorithm": "{name: threshold, policy: fixed}",
    "channel.count": 2,
    "radio.frame_time": "350 ms",
    "radio.turnaround": "300 ms",
}


class Bench(Rig):
    def __init__(self, medium, folder):
        super().__init__(folder)
        self.medium = medium
        self._runs = 0

    def up(self, **radios):
        self.hub = self.controller()
        self.daemons = {
            name: self.node(name, paper=False, usrp=self.medium.section(name, **changes))
            for name, changes in radios.items()
        }
        self.await_idle(radios)

    def arguments(self, changes):
        self._runs += 1
        (file := self.folder / "scenario.json").write_text(json.dumps(one_link()))
        options = ["--radio", "usrp", "--controller", self.address]
        options += ["--out", self.folder / f"run{self._runs}"]
        return ["run", file, *options, *(f"--set={key}={value}" for key, value in changes.items())]

    def last_sent(self, name):
        return max((write["end"] for write in self.medium.writes(name)), default=0.0)


@pytest.fixture
def bench(medium, tmp_path):
    with Bench(medium, tmp_path) as rig:
        yield rig


def test_csma_delivers_packets_on_host_time(medium, bench):
    bench.up(a={}, b={"allow": None, "calibration": {}})
    summary = sdrbed_json(*bench.arguments({}))
    finished = time.time()

    sent = [write for write in medium.writes("a") if write["outcome"] == "sent"]
    delivered = summary["flows"]["f"]["packets"]["delivered"]
    assert summary["status"] == "completed"
    assert 10 <= delivered <= sum(write["opens"] for write in sent)
    assert max(write["peak"] for write in sent) < 1
    assert all(write["power_w"] < 1.2e-3 for write in sent if write["end"] > write["start"] + 0.03)
    assert bench.last_sent("a") < finished + 0.5
    assert medium.writes("b") == []
    assert any("Received powers are uncalibrated" in note for note in summary["notes"])


def test_a_slotted_family_delivers_packets_on_a_shared_pulse(medium, bench):
    radio = {"fake": {"delay": 60}, "tx_advance": 60, **PULSED}
    bench.up(a=radio, b=radio)
    summary = sdrbed_json(*bench.arguments(SLOTTED))

    assert summary["status"] == "completed"
    assert summary["flows"]["f"]["packets"]["delivered"] >= 7  # of 14 slots
    # The receiver's pilots mark the slots, to the sample.
    pilots = [write["start"] for write in medium.writes("b") if write["outcome"] == "sent"]
    slots = [(start - pilots[0]) / 0.35 for start in pilots]
    assert len(slots) >= 7
    assert slots == pytest.approx([round(slot) for slot in slots], abs=1e-5 / 0.35)


def test_a_radio_falls_silent_within_two_seconds_of_losing_its_controller(medium, bench):
    bench.up(a={}, b={})
    bench.submit(build(one_link(), {"duration": "60 s"}, "usrp").to_data())
    eventually(lambda: len(medium.writes("a")) > 10)

    processes.kill(bench.hub)
    lost = time.time()
    time.sleep(3.5)

    assert lost < bench.last_sent("a") < lost + 2
    assert descendants(bench.daemons["a"].pid), "it should be silent, yet still in the run"


def test_one_refusal_keeps_every_radio_silent(medium, bench):
    strict = {"bands": [["914 MHz", "916 MHz"]], "max_power": "3 dBm"}
    bench.up(a=PULSED, b={"allow": strict, "host_clock_error": "5 ms", "min_turnaround": "0.3 s"})

    def refusal(changes):
        return sdrbed(*bench.arguments(SLOTTED | changes), status=2).stderr

    assert "may transmit only in 914 to 916 MHz" in refusal({"channel.frequency": "915.95 MHz"})
    assert "use at most 3 dBm" in refusal({"radio.max_power": "4 dBm"})
    too_quick = refusal({"radio.turnaround": "250 ms"})
    assert float(re.search(r"can keep; use at least (\S+) ms", too_quick)[1]) >= 300
    slow = {"radio.turnaround": "1.5 s", "radio.frame_time": "1.6 s"}
    assert re.search("clock of node b is uncertain by 5.* guard time of 640 µs", refusal(slow))
    assert medium.writes("a") == medium.writes("b") == []
