"""A real controller and real daemons, each through gr-uhd to a fake device on one medium."""

import json
import os
import re
import signal
import subprocess
import time
from itertools import combinations

import pytest

from sdrbed_core.system import processes
from tests.support.command import SDRBED, sdrbed, sdrbed_json
from tests.support.scenarios import build
from tests.support.service_rig import descendants, eventually
from tests.support.usrp import (
    PULSED,
    first_run_radios,
    first_run_saturated,
    on_a_desk,
    one_link,
    thirty_millisecond_link,
)
from tests.support.usrp_rig import UsrpRig

pytestmark = pytest.mark.realtime

SLOTTED = {
    "algorithm": {"name": "threshold", "policy": "fixed"},
    "channel.count": 2,
    "radio.frame_time": "550 ms",
}


class Bench(UsrpRig):
    _runs = 0

    def arguments(self, changes):
        self._runs += 1
        (file := self.folder / "scenario.json").write_text(json.dumps(one_link()))
        options = ["--radio", "usrp", "--controller", self.address]
        options += ["--out", self.folder / f"run{self._runs}"]
        return ["run", file, *options, *(f"--set={key}={value}" for key, value in changes.items())]

    def by_command(self, changes):
        command = [*SDRBED, *map(str, self.arguments(changes)), "--json"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.stdout, done.stderr
        summary = self.judged(json.loads(done.stdout), build(one_link(), changes, "usrp"))
        assert done.returncode == 0, done.stderr
        return summary

    def under_way(self, changes):
        run = self.submit(build(one_link(), changes | {"duration": "60 s"}, "usrp").to_data())
        self.await_time(run, 0.5)
        return run

    def link_checks(self, *options, status=0):
        arguments = "--link", "a", "b", "--controller", self.address, *options
        found = {}
        for check in sdrbed_json("doctor", *arguments, status=status)["checks"]:
            assert check["remedy"] or check["status"] in ("ok", "skipped")
            found.setdefault(check["check"], []).append(check)
        return found

    def last_sent(self, name):
        return max((write["end"] for write in self.medium.writes(name)), default=0.0)


@pytest.fixture
def bench(medium, tmp_path):
    with Bench(medium, tmp_path) as rig:
        yield rig


def test_csma_delivers_packets_on_host_time(medium, bench):
    """Both are B200s, so their workers race for the bus as they open them."""
    bench.up(a={}, b={"allow": None, "calibration": {}, "fake": {"model": "b200"}})
    summary = bench.by_command({})
    finished = time.time()

    sent = [write for write in medium.writes("a") if write["outcome"] == "sent"]
    delivered = summary["flows"]["f"]["packets"]["delivered"]
    assert 10 <= delivered <= sum(write["opens"] for write in sent)
    assert max(write["peak"] for write in sent) < 1
    assert all(write["power_w"] < 1.2e-3 for write in sent if write["end"] > write["start"] + 0.03)
    assert bench.last_sent("a") < finished + 0.5
    assert medium.writes("b") == []
    assert any("Received powers are uncalibrated" in note for note in summary["notes"])


def test_rts_cts_and_acknowledgements_cross_the_air_as_short_bursts(medium, bench):
    bench.up(a={}, b={})
    dcf = {"name": "csma", "policy": "dcf", "rts_cts": True, "min_window": 2}
    changes = {"algorithm": dcf, "radio.turnaround": "80 ms", "duration": "4 s"}
    summary = bench.completed(build(one_link(), changes, "usrp"))

    def lengths(name):
        return [write["end"] - write["start"] for write in medium.writes(name) if write["opens"]]

    delivered = summary["flows"]["f"]["packets"]["delivered"]
    assert delivered >= 2  # of 7 exchanges
    assert sum(length < 0.01 for length in lengths("a")) >= delivered
    assert len(lengths("b")) >= 2 * delivered - 1
    assert max(lengths("b")) < 0.01


def test_the_manuals_first_run_delivers_when_saturated_on_free_running_devices(medium, bench):
    """The second run follows at once, while the N210 is still claimed."""
    bench.up(**first_run_radios())
    for frequency in "2.45 GHz", "5.8 GHz":
        scenario = build(first_run_saturated(frequency), {"duration": "4 s"}, "usrp")
        summary = bench.completed(scenario)

        assert summary["turnaround_s"] >= 0.01
        assert summary["links"]["l"]["success"] >= 0.97
        assert summary["flows"]["f"]["delivered_pps"] > 15  # of 50 frame times a second


def test_a_slotted_family_delivers_packets_with_the_delays_that_the_doctor_measures(medium, bench):
    bench.up(a=PULSED, b=PULSED)
    (delay,) = bench.link_checks()["delay"]
    advice = [float(figure) for figure in re.findall(r"to (-?[\d.]+)", delay["remedy"])]
    # From the models' filters: a sends in 20.4 samples and receives in 14.6, b in 7.3 and 10.7.
    assert advice == pytest.approx([20.4 + 14.6, 7.3 + 14.6, 10.7 - 14.6], abs=1.1)

    for daemon in bench.daemons.values():
        daemon.terminate()
        daemon.wait()
    bench.up(
        a={"tx_advance": advice[0], **PULSED},
        b={"tx_advance": advice[1], "rx_delay": advice[2], **PULSED},
    )
    summary = bench.by_command(SLOTTED)

    assert summary["flows"]["f"]["packets"]["delivered"] >= 5  # of 9 slots
    delays = [summary["nodes"][name]["clock"]["delay_s"] * 1e6 for name in "ab"]  # at 1 MS/s
    assert delays == pytest.approx([20.4 + 14.6, 7.3 + 10.7], abs=1)
    # On a reference, the receiver's pilots mark true slots, to the sample.
    starts = [write["start"] for write in medium.writes("b") if write["opens"]]
    steps = [round((later - start) * 250e3) for start, later in combinations(starts, 2)]
    assert sum(abs(step - 0.55 * 250e3) <= 1 for step in steps) >= 5


def test_radios_on_desks_fill_thirty_millisecond_slots(medium, bench):
    """Their crystals are 29 kHz apart, and the receiver only listens."""
    bench.up(a=on_a_desk("b200"), b=on_a_desk("n210") | {"allow": None})
    changes = {"duration": "4 s", "warmup": "1 s"}
    scenario = build(thirty_millisecond_link("power", "5.8 GHz"), changes, "usrp")
    summary = bench.completed(scenario)

    assert summary["flows"]["f"]["delivered_pps"] >= 28
    assert summary["links"]["l"]["success"] >= 0.9
    a, b = (summary["nodes"][name]["clock"] for name in "ab")
    assert a["crystal_ppm"] - b["crystal_ppm"] == pytest.approx(5, abs=0.1)
    assert a["carrier_offset_hz"] - b["carrier_offset_hz"] == pytest.approx(29e3, abs=50)
    assert b["max_timing_error_s"] < 4e-6
    assert medium.writes("b") == []
    assert all(write["power_w"] < 1.2e-4 for write in medium.writes("a") if write["opens"])


def test_beacons_catch_a_pulse_from_another_source(medium, bench):
    bench.up(a=PULSED, b=PULSED | {"fake": {"pps": 0.3}})
    summary = bench.summary(bench.submit(build(one_link(), SLOTTED, "usrp").to_data()))

    assert (summary["status"], summary["frames_sent"]) == ("failed", 0)
    assert summary["reason"].count("pulses of node b are 300 ms from a's") == 1


def test_the_doctor_measures_a_link_within_the_allowance_and_names_its_faults(medium, bench):
    allow = {"bands": [["5725 MHz", "5875 MHz"]], "max_power": "-3 dBm"}
    fake = {"ppm": 6, "echo": -200}
    patient = {"min_turnaround": "0.2 s"}
    bench.up(
        a={**patient, "allow": allow, "rx_gain": 60, "fake": fake},
        b={"allow": allow | {"bands": [["5800 MHz", "6 GHz"]]}, "fake": {"loss": 97, "echo": -200}},
    )
    medium.cause("b", "slow")
    found = bench.link_checks(status=1)

    def column(check, field):
        return [each[field] for each in found[check]]

    # -3 dBm less 97 dB, over noise of -100 dBm of which a matched filter passes half.
    assert found["snr"][0]["value"] == pytest.approx(3.0, abs=0.5)
    assert column("snr", "status") == ["fault", "warning"]
    assert "4 of 5 bursts heard" in found["snr"][1]["detail"]
    assert column("clipping", "status") == ["ok", "fault"]
    assert column("carrier", "value") == pytest.approx([8.5 * 5837.5, -8.5 * 5837.5], abs=30)
    assert column("carrier", "status") == ["fault", "fault"]
    assert column("late", "value") == [0, 1]
    assert column("delay", "value") == pytest.approx([(35 + 18) / 2], abs=1)
    for write in medium.writes("a") + medium.writes("b"):
        assert write["centre"] == 5837.5e6
        assert write["power_w"] < 10**-3.3

    unknown = sdrbed("doctor", "--link", "a", "c", "--controller", bench.address, status=2)
    assert "no radio is registered as 'c'" in unknown.stderr


def test_a_run_survives_a_stalled_host_and_ends_on_a_lost_reference(medium, bench):
    bench.up(a={"clock_source": "external"}, b={})
    run = bench.under_way({})
    (worker,) = descendants(bench.daemons["a"].pid)

    os.kill(worker, signal.SIGSTOP)
    time.sleep(1.0)
    os.kill(worker, signal.SIGCONT)
    resumed = time.time()
    eventually(lambda: bench.last_sent("a") > resumed + 1, 20)
    medium.cause("a", "unlocked")
    broken = time.time()
    eventually(lambda: not descendants(bench.daemons["a"].pid), 20)
    sdrbed("stop", run, "--controller", bench.address)

    summary = bench.summary(run)
    assert "node a failed" in summary["reason"]
    assert "lost its external reference" in summary["reason"]
    assert bench.last_sent("a") < broken + 2
    assert summary["nodes"]["a"]["counts"]["lost_samples"] > 25_000
    assert any("overflows at a" in note for note in summary["notes"])


def test_a_radio_falls_silent_within_two_seconds_of_losing_its_controller(medium, bench):
    bench.up(a=PULSED, b=PULSED)
    bench.under_way(SLOTTED)

    processes.kill(bench.coordinator)
    lost = time.time()
    time.sleep(3.5)

    assert lost < bench.last_sent("a") < lost + 2
    assert lost < bench.last_sent("b") < lost + 2
    assert descendants(bench.daemons["a"].pid), "it should be silent, yet still in the run"


def test_one_refusal_keeps_every_radio_silent(medium, bench):
    strict = {"bands": [["912 MHz", "916 MHz"]], "max_power": "1 dBm"}
    bench.up(a=PULSED, b={"allow": strict, "host_clock_error": "60 ms", "min_turnaround": "0.7 s"})

    def refusal(changes):
        return sdrbed(*bench.arguments(SLOTTED | changes), status=2).stderr

    assert "may transmit only in 912 to 916 MHz" in refusal({"channel.frequency": "915.95 MHz"})
    assert "use at most 1 dBm" in refusal({"radio.max_power": "2 dBm"})
    too_quick = refusal({})
    assert float(re.search(r"can keep; use at least (\S+) ms", too_quick)[1]) >= 700
    slow = {"radio.turnaround": "1.5 s", "radio.frame_time": "1.6 s"}
    assert re.search("clock of node b is uncertain by 6.* within 50 ms", refusal(slow))
    assert medium.writes("a") == medium.writes("b") == []


@pytest.mark.parametrize("slotted", [False, True])
def test_with_control_via_air_acknowledgements_come_back_as_bursts(medium, bench, slotted):
    if slotted:
        bench.up(a=on_a_desk("b200"), b=on_a_desk("n210"))
        data, changes = thirty_millisecond_link("power", "2.45 GHz"), {"control.share": 0.33}
    else:
        bench.up(a={}, b={})
        data, changes = one_link(), {"radio.turnaround": "80 ms"}
    changes |= {"control.via": "air", "duration": "3 s", "warmup": 0}
    summary = bench.completed(build(data, changes, "usrp"))

    delivered = summary["flows"]["f"]["packets"]["delivered"]
    assert delivered >= 4
    assert summary["nodes"]["b"]["counts"]["control_frames"] >= 4
    assert medium.writes("b") and summary["control"]["airtime"] > 0
    # Without its acknowledgement a packet would be sent, and decoded, again and again.
    assert summary["frames_sent"] < 1.5 * delivered + 3
