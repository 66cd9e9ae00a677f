import jsonschema
import numpy as np
import pytest
import yaml

import sdrbed
from sdrbed_core.plugins.registry import BUILT_IN
from tests.support import command
from tests.support.scenarios import single_hops
from tests.support.scripted import algorithm

SCENARIO = single_hops(["saturated"]) | {
    "duration": 20,
    "channel": {"conflicts": []},
    "radio": {"frame_time": "1 ms"},
    "algorithm": {"name": "csma", "policy": "fixed", "aggressiveness": 0},
}


def test_load_solve_run_and_read_the_series(tmp_path):
    scenario = sdrbed.load(SCENARIO, {"algorithm.aggressiveness": np.log(3)})
    assert sdrbed.solve(scenario)["predicted"]["links"]["l1"]["airtime"] == pytest.approx(0.75)
    run = sdrbed.run(scenario, out=tmp_path)
    series = run.series("links", "l1")
    assert series["time_s"][-1] == 20
    assert series["airtime"].mean() == pytest.approx(0.75, abs=0.01)
    assert np.array_equal(run.frame("links")["airtime"], series["airtime"])
    with pytest.raises(sdrbed.BadInput, match="unknown link 'l9'"):
        run.series("links", "l9")


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("csma", {"flows.*.rate": "saturated", "algorithm.policy": "fixed", "radio.turnaround": 0}),
        ("threshold", {}),
        ("power", {"events": [{"at": 1, "set": {"weight": {"l1": 3}}}]}),
        ("papers/power_two_links", {}),
        ("relay", {}),
    ],
)
def test_a_run_measures_the_objective_that_its_theory_predicts(example, changes, tmp_path):
    scenario = sdrbed.load(command.ROOT / f"examples/{example}.yaml", changes)
    summary = sdrbed.run(scenario, out=tmp_path).summary
    assert summary["objective"] == pytest.approx(summary["predicted"]["objective"], rel=0.04)


def test_a_fault_in_an_agent_fails_the_run_and_names_its_line(tmp_path):
    class Faulty(sdrbed.Agent):
        def on_start(self):
            self.radio.at(5, lambda: 1 / 0)

    with pytest.raises(sdrbed.RunFailed, match=r"ZeroDivisionError.*test_api.py, line"):
        sdrbed.run(SCENARIO | {"algorithm": algorithm(Faulty)}, out=tmp_path)
    summary = sdrbed.open_run(tmp_path).summary
    assert summary["status"] == "failed"
    assert summary["duration_s"] > 4


@pytest.mark.parametrize("family", BUILT_IN)
def test_a_starter_runs_and_is_listed(family, tmp_path):
    (tmp_path / "s.yaml").write_text(command.sdrbed("init", family).stdout)
    shorter = ["--set", "duration=6 s", "--set", "warmup=2 s"]
    summary = command.sdrbed_json("run", "s.yaml", *shorter, cwd=tmp_path)
    assert sum(flow["delivered_pps"] for flow in summary["flows"].values()) > 0
    assert len(list(tmp_path.glob("runs/*/run.sqlite"))) == 1
    settings = command.sdrbed_json("algorithms", family)[family]["settings"]
    assert summary["policy"] in settings["policy"]["choices"]


def test_the_schema_accepts_the_examples_and_refuses_mistakes():
    schema = yaml.safe_load(command.sdrbed("schema").stdout)
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    paths = [*command.ROOT.glob("examples/*.yaml"), *command.ROOT.glob("examples/papers/*.yaml")]
    for path in paths:
        if not path.name.endswith(".sweep.yaml"):
            validator.validate(yaml.load(path.read_text(), Yaml12Loader))
            sdrbed.load(path)
    assert paths
    assert not validator.is_valid(SCENARIO | {"duraton": 1})
    assert not validator.is_valid(SCENARIO | {"algorithm": {"name": "csma", "policy": "game"}})


class Yaml12Loader(yaml.SafeLoader):
    """As editors read YAML: `on` and `off` are words."""

    def construct_scalar_as_word(self, node):
        return {"true": True, "false": False}.get(node.value, node.value)


Yaml12Loader.add_constructor("tag:yaml.org,2002:bool", Yaml12Loader.construct_scalar_as_word)
