"""An algorithm in one file or one script runs everywhere, and its mistakes are explained."""

import json
import signal
import subprocess
import sys

import pytest

import sdrbed
from tests.support import command
from tests.support.probes import probe
from tests.support.scenarios import simulate
from tests.support.scripted import algorithm

TDMA = """\
import sdrbed

class Settings(sdrbed.AlgorithmSettings):
    period: sdrbed.Count = sdrbed.setting(2, "Slots in a round.")

class Tdma(sdrbed.Agent):
    def on_slot(self, slot):
        for queue in self.radio.queues.values():
            self.act(slot)
            if slot % self.settings.period == 0:
                self.radio.send(sdrbed.Frame(queue.link, (queue.take(),)))

    def act(self, slot):
        pass

ALGORITHM = sdrbed.Algorithm(
    name="tdma", agent=Tdma, settings=Settings, slots=lambda scenario: sdrbed.SlotPlan()
)
"""
DIVIDES = TDMA.replace("        pass", "        return 1 / (slot - 3)")
LOOPS = TDMA.replace(
    "        pass",
    "        slot == 3 and print('looping', flush=True)\n        while slot == 3: pass",
)
SCENARIO = probe("tdma", {"s1 d1": 30}, frames=12)
RADIOS = pytest.mark.parametrize("radio", ["packet", "iq"])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(SCENARIO))
    return tmp_path


def call(folder, source, *arguments, name="mine.py"):
    (folder / name).write_text(source)
    whole = [sys.executable, *arguments]
    return subprocess.run(whole, cwd=folder, capture_output=True, text=True, check=False)


def run_file(folder, source, *more):
    return call(folder, source, "-m", "sdrbed", "run", "s.json", "--plugin", "mine.py", *more)


@RADIOS
def test_a_file_runs_without_being_installed_or_stored(folder, radio):
    done = run_file(folder, TDMA, "--radio", radio, "--json", "--no-store")
    assert json.loads(done.stdout)["flows"]["f1"]["packets"]["delivered"] == 6
    assert sorted(path.name for path in folder.iterdir()) == ["mine.py", "s.json"]


def test_a_script_registers_its_algorithm_for_runs_on_iq_and_for_sweeps(folder):
    script = """
sdrbed.register(ALGORITHM)
run = sdrbed.run("s.json", radio="iq", store=False, trace=True)
print(run.series("flows", "f1")["delivered"].sum(), len(run.frames()))
sweep = sdrbed.sweep(sdrbed.load("s.json"), {"algorithm.period": [1, 3]}, out="out", jobs=1)
print([row["flows.f1.packets.delivered"] for row in sweep.rows])
"""
    done = call(folder, TDMA + script, "mine.py")
    assert done.stdout.splitlines() == ["6.0 6", "[12, 4]"], done.stderr


@RADIOS
def test_an_exception_shows_the_node_the_time_and_the_users_lines(folder, radio):
    done = run_file(folder, DIVIDES, "--radio", radio)
    assert done.returncode == 1
    assert "failed: at 0.024 s the agent of node s1 failed: ZeroDivisionError" in done.stderr
    calls = [line for line in done.stderr.splitlines() if line.startswith("  File")]
    assert [line.split("mine.py")[1] for line in calls] == [
        '", line 9, in on_slot',
        '", line 14, in act',
    ]


def test_an_exception_at_the_very_start_on_iq_is_chained_in_python(folder):
    script = TDMA.replace("def act", "def on_start(self): [][0]\n    def act")
    script += "sdrbed.register(ALGORITHM)\nsdrbed.run('s.json', radio='iq', store=False)"
    cause, effect = call(folder, script, "mine.py").stderr.split("was the direct cause")
    assert "line 13, in on_start" in cause
    assert "RunFailed: at 0 s the agent of node" in effect


def test_python_chains_the_agents_own_exception():
    class Late(sdrbed.Agent):
        def on_start(self):
            self.radio.at(0.01 + self.radio.node.index, lambda: {}["price"])

    with pytest.raises(sdrbed.RunFailed, match=r"at 0\.01 s the agent of node s1") as caught:
        sdrbed.run(SCENARIO | {"algorithm": algorithm(Late)}, store=False)
    assert isinstance(caught.value.__cause__, KeyError)


@RADIOS
def test_ctrl_c_breaks_into_a_loop_and_shows_it(folder, radio):
    (folder / "mine.py").write_text(LOOPS)
    arguments = "run", "s.json", "--plugin", "mine.py", "--radio", radio, "--out", "out"
    with subprocess.Popen(
        [*command.SDRBED, *arguments], cwd=folder, stderr=subprocess.PIPE, text=True
    ) as process:
        assert any("looping" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert "at 0.024 s the agent of node s1 was stuck" in said
    assert "while slot == 3" in said
    assert sdrbed.open_run(folder / "out").summary["status"] == "interrupted"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x = (", "mine.py, line 1: SyntaxError"),
        ("import sdrbed\nsdrbed.Agnet", "mine.py, line 2: AttributeError"),
        ("x = 1", "needs the line ALGORITHM = "),
        (TDMA.replace('"tdma"', '"other"'), "unknown algorithm 'tdma'"),
        (TDMA.replace('"tdma"', '"other"'), "--plugin FILE"),
    ],
)
def test_a_file_that_gives_no_algorithm_is_bad_input(folder, source, words):
    done = run_file(folder, source)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_a_users_controller_py_is_named(folder):
    done = call(
        folder, "import sdrbed\nsdrbed.run('s.json')", "controller.py", name="controller.py"
    )
    assert "controller.py hides sdrbed's own package 'controller'" in done.stderr


@pytest.mark.parametrize(
    ("states", "words"),
    [
        ([1], r"returned from link_states \[1\]; expected a dict"),
        ({"l1": 0.5}, "link_states, for l1, 0.5; expected a dict"),
        ({"price": 0.5}, r"key 'price' .* no link; write \{link.name: \{'price'"),
        ({"f1": {}}, "that is a flow"),
        ({sdrbed.BROADCAST: {}}, "a key that is a Link"),
        ({"l1": {"x": object()}}, "object is not plain data"),
    ],
)
def test_link_states_of_the_wrong_shape_are_explained(states, words):
    wrong = type("Wrong", (sdrbed.Agent,), {"link_states": lambda self: states})
    with pytest.raises(sdrbed.RunFailed, match=f"node s1 .*{words}"):
        sdrbed.run(SCENARIO | {"algorithm": algorithm(wrong)}, store=False)


def test_none_in_place_of_a_frame_is_an_error_and_no_crash():
    wrong = type("Wrong", (sdrbed.Agent,), {"on_start": lambda self: self.radio.send(None)})
    with pytest.raises(sdrbed.RunFailed, match=r"node .* failed: AttributeError: 'NoneType'"):
        sdrbed.run(SCENARIO | {"algorithm": algorithm(wrong)}, store=False)


def test_on_slot_without_slots_is_refused_or_noted():
    only = type("Only", (sdrbed.Agent,), {"on_slot": lambda self, slot: None})
    with pytest.raises(sdrbed.RunFailed, match="on_slot, which is never called"):
        simulate(SCENARIO | {"algorithm": algorithm(only)})
    also = type("Also", (only,), {"on_start": lambda self: None})
    assert "needs slots=" in simulate(SCENARIO | {"algorithm": algorithm(also)})["notes"][0]


def test_packets_taken_and_never_sent_are_named_and_stay_queued():
    class Forgetful(sdrbed.Agent):
        def on_slot(self, slot):
            for queue in self.radio.queues.values():
                queue.take()

    summary = simulate(SCENARIO | {"algorithm": algorithm(Forgetful, sdrbed.SlotPlan())})
    assert "s1 took packets of f1 and never sent them" in summary["notes"][0]
    packets = summary["flows"]["f1"]["packets"]
    assert packets == {"offered": 12, "delivered": 0, "dropped": 0, "queued": 12}
