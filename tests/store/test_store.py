import csv
import io
import json
import shutil
import signal
import sqlite3
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import sdrbed as api
from controller.runs.store import StoredRun
from sdrbed_core.errors import BadInput
from tests.support.command import SDRBED, sdrbed, sdrbed_json
from tests.support.scenarios import single_hops

FIXTURES = Path(__file__).parent / "fixtures"
SCENARIO = single_hops([40, 60]) | {
    "duration": "4 s",
    "warmup": "1 s",
    "channel": {"conflicts": [["l1", "l2"]]},
    "radio": {"frame_time": "5 ms"},
    "algorithm": {"name": "csma", "policy": "throughput"},
}


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "s.json"
    path.write_text(json.dumps(SCENARIO))
    return path


def table(*arguments):
    return list(csv.DictReader(io.StringIO(sdrbed("export", *arguments).stdout)))


def accounts_add_up(summary):
    packets = [flow["packets"] for flow in summary["flows"].values()]
    return all(0 < p["offered"] == p["delivered"] + p["dropped"] + p["queued"] for p in packets)


def test_a_run_is_shown_again_exported_and_never_overwritten(scenario, tmp_path):
    out = tmp_path / "a run?#1"
    summary = sdrbed_json("run", scenario, "--out", out)
    assert "never overwritten" in sdrbed("run", scenario, "--out", out, status=2).stderr
    assert [path.name for path in out.iterdir()] == ["run.sqlite"]
    assert sdrbed_json("show", out) == summary
    assert "predicted" in sdrbed("show", out).stdout
    rows = [row for row in table(out) if row["flow"] == "f1"]
    assert (
        sum(int(row["delivered"]) for row in rows) == summary["flows"]["f1"]["packets"]["delivered"]
    )
    measured = sum(int(row["delivered"]) for row in rows if float(row["time_s"]) > 1)
    assert measured / 3 == summary["flows"]["f1"]["delivered_pps"]
    assert "File exists" in sdrbed("export", out, "--out", scenario, status=2).stderr


def test_a_stored_scenario_repeats_its_run(tmp_path):
    first = api.run(SCENARIO, out=tmp_path / "first")
    assert api.run(first.scenario, out=tmp_path / "again").summary == first.summary


def test_names_stay_text_in_tables_and_spreadsheets(tmp_path):
    name = "=1+1 [bold]:smile:"
    run = api.run(SCENARIO | {"flows": {name: SCENARIO["flows"]["f1"]}}, out=tmp_path)
    assert {row["flow"] for row in table(run.folder)} == {f"'{name}"}
    assert name in sdrbed("show", run.folder).stdout


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_what_was_measured_survives_a_signal(scenario, tmp_path, stop):
    out = tmp_path / "run"
    command = [*SDRBED, "run", scenario, "--out", out, "--set", "duration=100 h"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            while (seen := so_far(out)) is None or seen["duration_s"] < 2:
                assert process.poll() is None
                time.sleep(0.05)
            assert seen["status"] == "running"
            process.send_signal(stop)
            assert b"Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == (-stop if stop == signal.SIGKILL else 1)
    summary = StoredRun(out).summary()
    assert summary["status"] == "interrupted"
    assert summary["duration_s"] >= seen["duration_s"]
    assert accounts_add_up(summary)


def so_far(folder):
    try:
        return StoredRun(folder).summary()
    except BadInput:
        return None


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("format*")), ids=lambda path: path.name)
def test_every_released_format_opens_whole(fixture, tmp_path):
    folder = shutil.copytree(fixture, tmp_path / "run")
    run = api.open_run(folder)
    assert_holds(run.summary, json.loads((folder / "summary.json").read_text()))
    today = api.run(SCENARIO, store=False).summary
    for part in "network", "control":
        assert run.summary[part].keys() == today[part].keys()
    for kind in "flows", "links", "nodes":
        assert {frozenset(each) for each in run.summary[kind].values()} == {
            frozenset(each) for each in today[kind].values()
        }
    assert [each["text"] for each in run.summary["findings"]] == run.summary["notes"]
    total = sum(flow["delivered_pps"] for flow in run.summary["flows"].values())
    assert run.summary["network"]["delivered_pps"] == pytest.approx(total)
    assert list(api.load(run.scenario).flows) == list(run.summary["flows"])
    for name, flow in run.summary["flows"].items():
        assert run.series("flows", name)["delivered"].sum() == flow["packets"]["delivered"] > 0
    assert table(folder, "--table", "events")
    sdrbed("report", folder)
    assert "Share delivered within a delay" in (folder / "report.html").read_text()
    assert (folder / "run.sqlite").read_bytes() == (fixture / "run.sqlite").read_bytes()


def assert_holds(found, stored):
    for key, value in stored.items():
        if isinstance(value, dict):
            assert_holds(found[key], value)
        else:
            assert found[key] == value


def test_an_old_runs_warnings_get_codes_and_its_percentiles_are_true_or_absent():
    run = api.open_run(FIXTURES / "format1")
    assert [each["code"] for each in run.summary["findings"][:2]] == ["not_steady", "starved"]
    series = run.series("flows", "heavy")
    assert series["delay_p50_s"][-1] == pytest.approx(series["mean_delay_s"][-1], rel=0.05)
    early = api.open_run(FIXTURES / "format1-early").series("flows", "far")
    assert np.isnan(early["delay_p50_s"]).all()


def test_a_released_sweep_opens_whole(tmp_path):
    sweep = api.Sweep(shutil.copytree(FIXTURES / "sweep1", tmp_path / "sweep"))
    with (sweep.folder / "results.csv").open() as file:
        for stored, row in zip(csv.DictReader(file), sweep.rows, strict=True):
            stored = {key: cell for key, cell in stored.items() if "fairness" not in key}
            assert stored == {key: "" if row.get(key) is None else str(row[key]) for key in stored}
    assert sweep.notes[0] == "2 of 2 runs were not steady."


def test_what_is_not_a_run_is_refused(tmp_path):
    assert "has no run.sqlite" in sdrbed("show", tmp_path, status=2).stderr
    with sqlite3.connect(tmp_path / "run.sqlite") as database:
        database.execute("PRAGMA user_version = 99")
    assert "needs a newer sdrbed" in sdrbed("show", tmp_path, status=2).stderr
    (tmp_path / "run.sqlite").write_text("not a database at all")
    assert "cannot be read as a run" in sdrbed("show", tmp_path, status=2).stderr
