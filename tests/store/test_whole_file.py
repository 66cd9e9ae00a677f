"""A stored run on awkward disks, and under readers and damage."""

import json
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

import sdrbed as api
from controller.runs.recorder import Recorder
from controller.runs.store import StoredRun, make_whole
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics.samples import FlowSample, Sample
from tests.store.test_store import SCENARIO
from tests.support.command import SDRBED, on_own_disk
from tests.support.scenarios import build


def record(recorder, ends):
    node = next(iter(recorder.scenario.nodes))
    recorder.add(Sample(node, end - 1, end, flows={"f1": FlowSample(offered=5)}) for end in ends)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def copy_of(folder, target, *files):
    target.mkdir()
    for name in files:
        shutil.copy(folder / name, target)
    return target


@pytest.fixture
def recorder(tmp_path):
    recorder = Recorder(build(SCENARIO), "packet", tmp_path / "run")
    record(recorder, [1, 2])
    yield recorder
    if not recorder.finished:
        recorder.finish("interrupted")


@pytest.mark.parametrize("in_a_query", [True, False])
def test_a_run_that_ends_under_a_reader_is_one_whole_file(recorder, tmp_path, in_a_query):
    early, samples = StoredRun(recorder.folder), StoredRun(recorder.folder).samples()
    with closing(sqlite3.connect(recorder.folder / "run.sqlite")) as other_program:
        other_program.execute("SELECT * FROM facts").fetchall()
        seen = [next(samples)] if in_a_query else list(samples)
        record(recorder, [3, 4])
        summary = recorder.finish("completed")
        assert names(recorder.folder) == ["run.sqlite"]
        assert [sample.end for sample in (*seen, *samples)] == [1, 2]
    alone = StoredRun(copy_of(recorder.folder, tmp_path / "copy", "run.sqlite"))
    assert alone.summary() == early.summary() == summary
    assert [sample.end for sample in alone.samples()] == [1, 2, 3, 4]
    assert names(alone.folder) == names(recorder.folder) == ["run.sqlite"]


def test_a_crashed_run_opens_on_read_only_media_and_can_be_made_whole(recorder, tmp_path):
    crashed = copy_of(recorder.folder, tmp_path / "crashed", "run.sqlite", "run.sqlite-wal")
    script = 'mount --bind -o ro "$1" "$1" && ! touch "$1/x" && shift && exec "$@"'
    summary = json.loads(on_own_disk(script, crashed, *SDRBED, "show", crashed, "--json").stdout)
    assert (summary["status"], summary["duration_s"]) == ("interrupted", 2)
    assert names(crashed) == ["run.sqlite", "run.sqlite-wal"]
    make_whole(crashed)
    assert names(crashed) == ["run.sqlite"]
    assert StoredRun(crashed).facts["summary"] == summary


def test_a_file_that_was_parted_from_its_log_says_so(recorder, tmp_path):
    with pytest.raises(BadInput, match=r"without its run\.sqlite-wal"):
        StoredRun(copy_of(recorder.folder, tmp_path / "early", "run.sqlite"))
    with closing(sqlite3.connect(recorder.folder / "run.sqlite")) as database:
        database.execute("PRAGMA wal_checkpoint")
    summary = StoredRun(copy_of(recorder.folder, tmp_path / "later", "run.sqlite")).summary()
    assert summary["reason"].startswith("How it ended is unknown")


def test_a_full_disk_is_stored_as_the_cause(tmp_path):
    disk, file = tmp_path / "disk", tmp_path / "s.json"
    disk.mkdir()
    file.write_text(json.dumps(SCENARIO | {"duration": "10 h"}))
    script = """d=$1 s=$2; shift 2; mount -t tmpfs -o size=200k tmpfs "$d" || exit
        "$@" run "$s" --out "$d/run" >&2; "$@" show "$d/run" --json; cp -r "$d/run" "$d.copy" """
    summary = json.loads(on_own_disk(script, disk, file, *SDRBED).stdout)
    assert (summary["status"], summary["duration_s"] > 0) == ("failed", True)
    assert summary["reason"].endswith("run.sqlite: the disk is full")
    make_whole(copy := tmp_path / "disk.copy")
    assert names(copy) == ["run.sqlite"]
    assert StoredRun(copy).summary() == summary


def test_a_damaged_file_is_refused_or_read_right(tmp_path):
    def read():
        run = StoredRun(tmp_path)
        return run.summary(), list(run.samples()), run.events()

    api.run(SCENARIO, out=tmp_path)
    file, truth, rng = tmp_path / "run.sqlite", read(), random.Random(1)
    whole = file.read_bytes()
    for lost in 1, 100, 4096, len(whole) - 100:
        file.write_bytes(whole[:-lost])
        with pytest.raises(BadInput, match=f"is cut short by {lost:,} bytes"):
            read()
    refused = 0
    for start in rng.sample(range(0, len(whole), 512), 40):
        file.write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
        try:
            assert read() == truth
        except BadInput:
            refused += 1
    assert refused > 10
