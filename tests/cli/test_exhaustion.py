"""A full disk and too little memory end in one line, and at once."""

import json
import os
import pty
import resource
import subprocess
import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest

from controller.runs.store import StoredRun
from sdrbed_core.errors import BadInput
from sim_backend.channel import Channel
from tests.support.command import ROOT, SDRBED, on_own_disk, sdrbed
from tests.support.probes import probe
from tests.support.scenarios import build
from tests.support.service_rig import eventually

RUN = ROOT / "tests/store/fixtures/format1"


@pytest.mark.parametrize("words", [["--help"], ["show", RUN], ["export", RUN, "--table", "events"]])
def test_output_to_a_full_disk(words):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*SDRBED, *words], stdout=full, stderr=subprocess.PIPE, check=False)
    assert done.returncode == 1
    assert done.stderr == b"Error: cannot write the output: No space left on device\n"


def test_a_table_that_does_not_fit_leaves_no_part_of_itself(tmp_path):
    script = """d=$1; shift; mount -t tmpfs -o size=4k tmpfs "$d" || exit
        echo > "$d/other"; "$@" --out "$d/table.csv"; ls -A "$d" """
    done = on_own_disk(script, tmp_path, *SDRBED, "export", RUN)
    assert done.stdout == "other\n" and "table.csv: No space left on device" in done.stderr


def test_keys_that_do_not_fit_leave_nothing_in_the_way(tmp_path):
    script = """d=$1; shift; mount -t tmpfs -o size=12k tmpfs "$d" || exit
        for n in 1 2 3; do echo > "$d/$n"; done
        for n in 1 2 3; do "$@" "$d" --node a || find "$d" -type f -empty; rm "$d/$n"; done
        "$@" "$d" --node a > /dev/null && ls "$d/nodes" """
    done = on_own_disk(script, tmp_path, *SDRBED, "keys")
    assert done.stdout == "a.pub\na.secret\n" and done.stderr.count("No space left") == 3


def test_closing_the_terminal_ends_a_run_in_order(tmp_path):
    (file := tmp_path / "s.json").write_text(json.dumps(probe({"name": "csma"}, {"s1 d1": 30}, 4)))
    command = ["env", "--default-signal=HUP", "setsid", "--ctty"]  # the tests may be under nohup
    command += [*SDRBED, "run", file, "--out", tmp_path / "run", "--realtime"]
    window, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen([*command, "--set", "duration=100"], **streams) as process:
        os.close(terminal)
        os.set_blocking(window, False)

        def measuring():
            with suppress(BlockingIOError):
                os.read(window, 1 << 16)
            with suppress(BadInput):
                return StoredRun(tmp_path / "run").summary()["duration_s"] > 0

        try:
            eventually(measuring)
        finally:
            os.close(window)
    assert process.returncode == 1
    assert StoredRun(tmp_path / "run").facts["summary"]["reason"] == "Stopped by a signal."


def within_4_gb():
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))


def test_a_network_that_would_not_fit_is_refused_before_it_is_stored(tmp_path):
    path_loss = {"model": "power_law", "exponent": 4}
    scenario = {
        "duration": 1,
        "layout": {"links": 500, "area": [900, 900], "link_length": 20},
        "channel": {"count": 64, "noise": "-100 dBm", "path_loss": path_loss},
        "radio": {"frame_time": "5 ms", "max_power": "0 dBm"},
        "algorithm": {"name": "power"},
    }
    (file := tmp_path / "s.json").write_text(json.dumps(scenario))
    done = sdrbed("run", file, "--out", tmp_path / "run", status=2, preexec_fn=within_4_gb)
    assert "power with 1,000 nodes needs about 5.6 GB" in done.stderr
    assert not (tmp_path / "run").exists()


GREEDY = """
import numpy, sdrbed
class Greedy(sdrbed.Agent):
    def on_start(self):
        self.table = numpy.zeros({} << 20, "uint8")
ALGORITHM = sdrbed.Algorithm(name="greedy", agent=Greedy)
"""


@pytest.mark.parametrize("mebibytes", [3000, 1800])
def test_agents_that_do_not_fit_or_leave_no_room_are_refused(tmp_path, mebibytes):
    (plugin := tmp_path / "greedy.py").write_text(GREEDY.format(mebibytes))
    (file := tmp_path / "s.json").write_text(json.dumps(probe({"name": "greedy"}, {"s1 d1": 9}, 4)))
    options = "--plugin", plugin, "--out", tmp_path / "run"
    done = sdrbed("run", file, *options, status=2, preexec_fn=within_4_gb)
    assert "needs more memory than the limit" in done.stderr
    assert not list((tmp_path / "run").iterdir())


def test_moving_every_node_takes_less_memory_than_a_few_copies_of_the_gains():
    path_loss = {"model": "power_law", "exponent": 4, "shadowing": 6}
    channel = Channel(
        build(
            {
                "duration": 1,
                "layout": {"links": 750, "area": [900, 900], "link_length": 20},
                "movement": {"model": "random_waypoint", "area": [900, 900], "speed": 2},
                "channel": {"noise": "-100 dBm", "path_loss": path_loss},
                "radio": {"frame_time": "5 ms", "max_power": "0 dBm"},
                "algorithm": {"name": "csma"},
            }
        )
    )
    tracemalloc.start()
    try:
        assert channel.advance(0.5)
        assert 5 * channel.mean_gains.nbytes > tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channel.count": 256}, "channel.count: the iq radio's limit is 128"),
        ({"channel.count": 100, "radio.frame_time": 1, "duration": 9}, "16,777,216 samples"),
    ],
)
def test_a_band_too_wide_for_samples_is_refused(changes, words):
    data = probe({"name": "csma"}, {"s1 d1": 30}, 4)
    with pytest.raises(BadInput, match=words):
        build(data, changes, "iq")
    assert build(data, changes, "packet").channel.count == changes["channel.count"]
