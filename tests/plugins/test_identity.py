"""A sweep never averages runs of different code or files."""

import json
import subprocess
import sys

import numpy as np
import pytest

import sdrbed
from controller.runs.identity import SameCode
from controller.sweep.folder import claimed
from controller.sweep.plan import plan_jobs, read_sweep
from sdrbed_core.plugins.fingerprint import Fingerprint
from tests.support.probes import probe

WEIGHTED = """\
import numpy as np
import sdrbed

SKIP = 1

class Settings(sdrbed.AlgorithmSettings):
    weights: sdrbed.File = sdrbed.setting("weights.npy", "Which slots to use.")

class Weighted(sdrbed.Agent):
    def on_start(self):
        self.weights = np.load(self.settings.weights.open())

    def on_slot(self, slot):
        for queue in self.radio.queues.values():
            if self.weights[slot % len(self.weights)] and slot % SKIP == 0:
                self.radio.send(sdrbed.Frame(queue.link, (queue.take(),)))

ALGORITHM = sdrbed.Algorithm(
    name="weighted", agent=Weighted, settings=Settings, slots=lambda scenario: sdrbed.SlotPlan()
)
"""
SCRIPT = """
import sys
sdrbed.register(ALGORITHM)
sdrbed.sweep("lab/s.json", seeds=int(sys.argv[1]), out="out", jobs=1)
"""
SWEEP = "-m sdrbed sweep lab/s.json --plugin mine.py --out out --jobs 1 --seeds"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/s.json").write_text(
        json.dumps(probe({"name": "weighted"}, {"s1 d1": 30}, frames=12))
    )
    np.save(tmp_path / "lab/weights.npy", [1, 0, 0])

    def call(source, arguments):
        (tmp_path / "mine.py").write_text(source)
        whole = [sys.executable, *arguments.split()]
        return subprocess.run(whole, cwd=tmp_path, capture_output=True, text=True, check=False)

    return call


def test_a_sweep_does_not_resume_with_an_edited_plugin_or_file(python, tmp_path):
    assert python(WEIGHTED, f"{SWEEP} 1").returncode == 0
    edited = python(WEIGHTED.replace("SKIP = 1", "SKIP = 2"), f"{SWEEP} 2")
    assert edited.returncode == 2 and "another version of the plug-in weighted" in edited.stderr
    np.save(tmp_path / "lab/weights.npy", [1, 1, 0])
    retrained = python(WEIGHTED, f"{SWEEP} 2")
    assert retrained.returncode == 2 and "a file that it reads" in retrained.stderr
    assert sdrbed.Sweep(tmp_path / "out").statuses == {"completed": 1}


def test_a_registered_algorithm_resumes_only_while_it_is_the_same(python, tmp_path):
    assert python(WEIGHTED + SCRIPT, "mine.py 1").returncode == 0
    assert python(f"# A remark moves every line.\n{WEIGHTED}{SCRIPT}", "mine.py 2").returncode == 0
    edited = python(WEIGHTED.replace("SKIP = 1", "SKIP = 2") + SCRIPT, "mine.py 3")
    assert "another version of the plug-in weighted" in edited.stderr
    assert sdrbed.Sweep(tmp_path / "out").statuses == {"completed": 2}


def test_a_files_contents_reach_the_daemons_and_stay_with_the_run(python, tmp_path):
    done = python(WEIGHTED, "-m sdrbed run lab/s.json --plugin mine.py --radio iq --out run --json")
    assert json.loads(done.stdout)["flows"]["f1"]["packets"]["delivered"] == 4
    stored = sdrbed.open_run(tmp_path / "run").scenario["algorithm"]["weights"]
    assert np.load(sdrbed.File.model_validate(stored).open()).tolist() == [1, 0, 0]
    missing = python(
        WEIGHTED, "-m sdrbed check lab/s.json --plugin mine.py --set algorithm.weights=w"
    )
    assert missing.returncode == 2 and "algorithm.weights: lab/w: no such file" in missing.stderr


def test_an_event_or_a_step_may_change_a_live_file(tmp_path):
    class Settings(sdrbed.AlgorithmSettings):
        one: sdrbed.File | None = sdrbed.setting(None, "A file.", live=True)
        many: list[sdrbed.File] = sdrbed.setting([], "More of them.", live=True)

    class Reader(sdrbed.Agent):
        def node_state(self):
            files = filter(None, [self.settings.one, *self.settings.many])
            return {"sum": sum(int(file.data) for file in files)}

    sdrbed.register(sdrbed.Algorithm(name="reader", agent=Reader, settings=Settings))
    for number in "124":
        (tmp_path / f"w{number}").write_text(number)
    data = probe({"name": "reader"}, {"s1 d1": 30}, frames=12)
    data["events"] = [{"at": 0, "set": {"algorithm.one": "w1", "algorithm.many": ["w2", "w2"]}}]
    (tmp_path / "s.json").write_text(json.dumps(data))
    scenario = sdrbed.load(tmp_path / "s.json")
    (tmp_path / "w1").unlink()
    simulation, step = sdrbed.Simulation(scenario), scenario.duration / 2
    assert simulation.step(step)["nodes"]["s1"]["state.sum"] == 5
    simulation.set({"algorithm.one": tmp_path / "w4"})
    assert simulation.step(step)["nodes"]["s1"]["state.sum"] == 8


def test_a_scenario_from_a_network_names_no_file():
    with pytest.raises(ValueError, match="only as a scenario is loaded"):
        sdrbed.File.model_validate(__file__)


def test_a_recording_belongs_to_a_sweeps_identity(tmp_path):
    data = {
        "duration": 1,
        "layout": {"links": 1, "area": [50, 50]},
        "channel": {"noise": "-90 dBm", "path_loss": {"model": "power_law", "exponent": 3}},
        "radio": {"frame_time": "5 ms", "max_power": "1 W"},
        "algorithm": {"name": "csma"},
        "interferers": {"j": {"position": [0, 0], "power": "1 mW", "recording": "j.sigmf-meta"}},
    }
    (file := tmp_path / "s.json").write_text(json.dumps(data))

    def begin(samples):
        (tmp_path / "j.sigmf-data").write_bytes(samples)
        sweep = read_sweep(file, (), (), 1, "packet")
        with claimed(tmp_path / "out", sweep, plan_jobs(sweep), SameCode()):
            pass

    begin(b"1" * 8)
    begin(b"1" * 8)
    with pytest.raises(sdrbed.BadInput, match="a file that it reads"):
        begin(b"2" * 8)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("np.ones(2000)", "np.r_[np.ones(1000), 2, np.ones(999)]"),
        ("{'a': {1, 2}}", "{'a': {1, 3}}"),
        ("lambda x=1: x", "lambda x=2: x"),
        ("(lambda k: lambda: k)(1)", "(lambda k: lambda: k)(2)"),
        ("partial(max, 1)", "partial(max, 2)"),
        ("partial(max, 1)", "partial(min, 1)"),
        ("cache(lambda: 1)", "cache(lambda: 2)"),
        ("type('T', (), {'f': property(lambda s: 1)})()", "type('T', (), {'f': 1})()"),
        ("SimpleNamespace(step=1)", "SimpleNamespace(step=2)"),
    ],
)
def test_a_fingerprint_follows_what_the_code_uses(before, after):
    def digest(value):
        names = {"__name__": "__main__", "np": np}
        exec("from functools import *; from types import SimpleNamespace", names)
        exec(f"USED = {value}\nclass Agent:\n def act(self): return [USED for _ in 'a']", names)
        return Fingerprint(names["Agent"]).digest

    assert digest(before) == digest(before) != digest(after)


def test_what_a_script_sets_in_an_imported_module_reaches_the_runs(python, tmp_path):
    (tmp_path / "tuning.py").write_text("SKIP = 1\n")
    source = WEIGHTED.replace("SKIP = 1", "import tuning").replace("% SKIP", "% tuning.SKIP")
    assert python(f"{source}tuning.SKIP = 2{SCRIPT}", "mine.py 1").returncode == 0
    assert sdrbed.Sweep(tmp_path / "out").rows[0]["flows.f1.packets.delivered"] == 2
    assert "another version of the plug-in" in python(source + SCRIPT, "mine.py 2").stderr
