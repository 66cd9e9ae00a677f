"""Sweeps from the command line, on this machine's cores and on a real Dask cluster."""

import csv
import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from scipy import stats

from controller.sweep.cluster import connected
from sdrbed_core.errors import BadInput
from sdrbed_core.system import processes
from tests.support import dice
from tests.support.command import SDRBED, sdrbed, sdrbed_json


@pytest.fixture
def here(tmp_path):
    """Options that run a command in a folder that has s.yaml, with the plug-in installed."""
    dice.write(tmp_path / "s.yaml", dice.SCENARIO)
    return {"cwd": tmp_path, "env": dice.environment(tmp_path / "site")}


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_sweep_gives_what_single_runs_and_the_closed_form_give(here, tmp_path):
    arguments = "--vary", "algorithm.chance=0.2,0.5", "--vary", "nodes.s1.position.0=-1"
    arguments += "--set", "nodes.s1.position=[0,0]", "--seeds", 6, "--out", "out"
    answer = sdrbed_json("sweep", "s.yaml", *arguments, **here)
    assert (answer["status"], answer["runs"]) == ("completed", {"completed": 12})
    rows = table(tmp_path / "out/results.csv")
    assert [(row["algorithm.chance"], row["seed"]) for row in rows] == [
        (chance, str(seed)) for chance in ("0.2", "0.5") for seed in range(1, 7)
    ]
    assert rows[0]["nodes.s1.position.0"] == "-1"

    alone = sdrbed_json("run", "s.yaml", "--set", "seed=6", "--out", "alone", **here)
    assert float(rows[-1]["flows.f2.delivered_pps"]) == alone["flows"]["f2"]["delivered_pps"]
    assert float(rows[-1]["links.l1.success"]) == alone["links"]["l1"]["success"]
    assert float(rows[-1]["optimum.objective"]) == 100

    means = [row for row in table(tmp_path / "out/means.csv") if row["quantity"] == "delivered_pps"]
    for mean, group, exact in zip(means, (rows[:6], rows[6:]), (64, 100), strict=True):
        rates = [float(row["delivered_pps"]) for row in group]
        low, high = stats.ttest_1samp(rates, 0).confidence_interval(0.95)
        assert float(mean["mean"]) == pytest.approx((low + high) / 2)
        assert float(mean["ci95"]) == pytest.approx((high - low) / 2)
        assert float(mean["mean"]) == pytest.approx(exact, abs=7)
        assert float(group[0]["predicted.objective"]) == pytest.approx(exact)


def test_failures_and_an_interruption_lose_no_other_run_and_resuming_does_the_rest(here, tmp_path):
    command = ["sweep", "s.yaml", "--out", "out", "--jobs", 1, "--vary", "algorithm.chance=0.5"]
    command += ["--vary", "algorithm.trouble=error,crash,none,interrupt,NONE"]
    done = sdrbed(*command, status=1, **here)
    assert "4 of 5 runs did not complete, as it was interrupted" in done.stderr
    rows = table(tmp_path / "out/results.csv")
    statuses = ["failed", "failed", "completed", "interrupted", "pending"]
    assert [row["status"] for row in rows] == statuses
    assert "ArithmeticError: as asked" in rows[0]["reason"]
    assert "signal 9" in rows[1]["reason"]
    assert {row["algorithm.trouble"] for row in table(tmp_path / "out/means.csv")} == {"none"}

    kept = tmp_path / "out" / rows[2]["run"] / "run.sqlite"
    written = kept.stat().st_mtime_ns
    here["env"]["SDRBED_TEST_MENDED"] = "1"
    assert "Resuming: 1 of 5" in sdrbed(*command, **here).stderr
    assert kept.stat().st_mtime_ns == written
    assert {row["delivered_pps"] for row in table(tmp_path / "out/results.csv")} == {
        rows[2]["delivered_pps"]
    }
    assert (tmp_path / "out/runs/0004.attempt-1/run.sqlite").exists()


def test_one_bad_combination_stops_the_sweep_before_it_starts(here, tmp_path):
    arguments = "--vary", "algorithm.chance=0.5,2", "--out", "out"
    assert "algorithm.chance=2" in sdrbed("sweep", "s.yaml", *arguments, status=2, **here).stderr
    assert not (tmp_path / "out").exists()


def test_a_sweep_in_which_every_run_fails_still_writes_its_files(here, tmp_path):
    answer = sdrbed_json(
        "sweep", "s.yaml", "--set", "algorithm.trouble=error", "--out", "out", status=1, **here
    )
    assert (answer["status"], answer["runs"]) == ("failed", {"failed": 1})
    (row,) = table(tmp_path / "out/results.csv")
    assert row["delivered_pps"] == row["predicted.objective"] == ""
    assert "as asked" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    "address", ["", "127.0.0.1", "127.0.0.1:abc", "127.0.0.1:99999", "foo://127.0.0.1:1"]
)
def test_an_unusable_schedulers_address_is_bad_input(address):
    with pytest.raises(BadInput, match="expected an address such as"), connected(address):
        pass


@pytest.fixture
def scheduler(tmp_path_factory):
    """The address of a scheduler with two workers."""
    home = tmp_path_factory.mktemp("cluster")
    contact = home / "scheduler.json"
    quiet = "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"
    started = []

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *quiet, *arguments]
        started.append(subprocess.Popen(command, cwd=home, env=dice.environment(home / "site")))

    with ExitStack() as stack:
        stack.callback(processes.end, started, 0.0)
        start("scheduler", "--port", "0", "--scheduler-file", contact)
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline and started[0].poll() is None
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]

        def add_workers():
            for _ in range(2):
                start("worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", home)

        yield address, add_workers


def test_a_cluster_without_our_files_gives_the_same_results(here, tmp_path, scheduler):
    address, add_workers = scheduler
    source = tmp_path / "source"
    source.mkdir()
    (source / "gains.csv").write_text("from,to,gain_db\ns1,d1,-60\ns2,d2,-60\ns1,d2,-60\n")
    measured = dice.SCENARIO | {
        "channel": {"measured": {"file": "gains.csv"}, "noise": "-90 dBm"},
        "radio": {"frame_time": "5 ms", "max_power": "1 W", "sinr_threshold": "10 dB"},
    }
    dice.write(source / "s.yaml", measured)
    command = ["sweep", "source/s.yaml", "--vary", "algorithm.trouble=none,crash", "--seeds", "2"]
    sdrbed(*command, "--out", "local", status=1, **here)

    remote = [*SDRBED, *command, "--out", "remote", "--scheduler", address]
    with subprocess.Popen(remote, **here) as sweep:
        try:
            while not (tmp_path / "remote/sweep.json").exists():
                assert sweep.poll() is None
                time.sleep(0.05)
            shutil.rmtree(source)  # before any worker exists
            add_workers()
            assert sweep.wait(200) == 1
        finally:
            sweep.kill()
    rows = table(tmp_path / "remote/results.csv")
    assert [row["status"] for row in rows] == ["completed"] * 2 + ["failed"] * 2
    assert rows == table(tmp_path / "local/results.csv")
    assert sdrbed_json("show", tmp_path / "remote" / rows[0]["run"])["frames_sent"] > 300
