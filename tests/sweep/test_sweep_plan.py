"""Reading a sweep, and refusing a bad one before anything runs."""

import pytest

from controller.runs.identity import SameCode
from controller.sweep.estimates import estimate
from controller.sweep.folder import claimed
from controller.sweep.plan import plan_jobs, read_sweep, unpack
from sdrbed_core.errors import BadInput
from sdrbed_core.plugins.registry import register
from tests.support import dice
from tests.support.command import ROOT


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.setattr("sdrbed_core.plugins.registry._loaded", {})
    register(dice.ALGORITHM)
    return dice.write(tmp_path / "s.yaml", dice.SCENARIO)


def plan(file, *vary, changes=(), seeds=None):
    sweep = read_sweep(file, vary, changes, seeds, "packet")
    return sweep, plan_jobs(sweep)


def scenarios(*arguments, **options):
    return [unpack(job.packed) for job in plan(*arguments, **options)[1]]


def test_every_combination_runs_with_seeds_from_the_scenarios(scenario):
    found = scenarios(scenario, "duration=1 s,3s", "flows.*.rate=5,6", changes=["seed=7"], seeds=2)
    assert [(s["duration"], s["flows"]["f2"]["rate"], s["seed"]) for s in found] == [
        (duration, rate, seed) for duration in (1, 3) for rate in (5, 6) for seed in (7, 8)
    ]


def test_commas_inside_brackets_do_not_split(scenario):
    _, jobs = plan(scenario, "nodes.s1.position=[0,1],[2, 3]", "control={delay: 1ms, loss: 0},null")
    assert [job.values for job in jobs[:2]] == [
        ("[0, 1]", "{delay: 1ms, loss: 0}"),
        ("[0, 1]", "null"),
    ]
    assert unpack(jobs[2].packed)["nodes"]["s1"]["position"] == [2, 3]


def test_the_command_line_adds_to_a_sweep_file_or_replaces_its_entries(scenario, tmp_path):
    (tmp_path / "deeper").mkdir()
    written = {
        "scenario": "../s.yaml",
        "set": {"duration": "9 s", "warmup": "1 s"},
        "vary": {"algorithm.chance": [0.1, 0.2], "control.loss": [0, 0.5]},
        "seeds": 5,
    }
    file = dice.write(tmp_path / "deeper" / "a.sweep.yaml", written)
    assert len(scenarios(file)) == 20
    found = scenarios(file, "duration=4,5", changes=["control.loss=0.25"], seeds=1)
    assert [(s["algorithm"]["chance"], s["duration"]) for s in found] == [
        (0.1, 4), (0.1, 5), (0.2, 4), (0.2, 5)
    ]  # fmt: skip
    assert {(s["control"]["loss"], s["warmup"]) for s in found} == {(0.25, 1)}


def test_a_varied_section_does_not_wipe_out_a_key_set_inside_it(scenario):
    (found,) = scenarios(scenario, "control={delay: 1 s}", changes=["control.loss=0.5"])
    assert (found["control"]["delay"], found["control"]["loss"]) == (1, 0.5)


def test_each_seed_gets_its_own_layout(scenario, tmp_path):
    data = {key: dice.SCENARIO[key] for key in ("duration", "algorithm")} | {
        "layout": {"links": 2, "area": [50, 50]},
        "channel": {"noise": "-90 dBm", "path_loss": {"model": "power_law", "exponent": 3}},
        "radio": {"frame_time": "5 ms", "max_power": "1 W"},
    }
    file = dice.write(tmp_path / "layout.yaml", data)
    first, second = scenarios(file, seeds=2)
    assert first["nodes"] != second["nodes"]
    assert scenarios(file, "seed=2,1") == [second, first]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        (["duration"], {}, "expected KEY=A,B"),
        (["duration="], {}, "expected KEY=A,B"),
        (["duration=1,,2"], {}, "--vary duration.*not valid YAML"),
        (["duration=0:5:100"], {}, "no second value; write FIRST..LAST..STEP"),
        (["duration=1ms..2s"], {}, "mixes units"),
        (["duration=1..1e30"], {}, "more than 100,000"),
        (["duration=1,1"], {}, "the value 1 is repeated"),
        (["seed=1,01"], {}, "seed: a value is repeated"),
        (["duration=1", "duration=2"], {}, "given twice"),
        (["duration=1"], {"changes": ["duration=2"]}, "both --set and --vary"),
        (["seed=1,2"], {"seeds": 2}, "not both"),
        (["duration=1,2"], {"seeds": 10**9}, "above the limit"),
        (["algorithm.chanse=0.1"], {}, "did you mean 'chance'"),
        (["duration=5,2", "warmup=1,3"], {}, "with duration=2, warmup=3: .*must be less"),
    ],
)
def test_bad_sweeps_are_refused(scenario, vary, options, message):
    with pytest.raises(BadInput, match=message):
        plan(scenario, *vary, **options)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1..3", [1, 2, 3]),
        ("0.1:0.35:0.1", [0.1, 0.2, 0.3]),
        ("20..0..10 ms", ["20 ms", "10 ms", "0 ms"]),
        ("-90dBm..-80dBm..10dB", ["-90 dBm", "-80 dBm"]),
        ("'1..3'", ["1..3"]),
        ("{a: 1},{a: 2}", [{"a": "1"}, {"a": "2"}]),
    ],
)
def test_a_range_has_both_its_ends(scenario, text, values):
    assert read_sweep(scenario, [f"key={text}"], (), 1, "packet").vary == {"key": values}


def test_a_sweep_files_fault_names_its_line(scenario, tmp_path):
    file = tmp_path / "a.sweep.yaml"
    file.write_text("scenario: s.yaml\nvary:\n  duration: 3 s\n")
    with pytest.raises(BadInput, match=r"line 3: vary\.duration: expected a list"):
        plan(file)


def test_a_folder_takes_only_its_own_sweep_or_a_larger_one(scenario, tmp_path):
    def numbers(*vary, **options):
        with claimed(tmp_path / "out", *plan(scenario, *vary, **options), SameCode()) as tasks:
            with pytest.raises(BadInput, match="another sweep is running"):
                claimed(tmp_path / "out", *plan(scenario, *vary, **options), SameCode()).__enter__()
            return [int(task.folder.name) for task in tasks]

    assert numbers("duration=1,2") == [1, 2]
    assert numbers("duration=2,3,1", seeds=2) == [2, 3, 4, 5, 1, 6]
    for vary, options, message in (
        ("warmup=0,1", {}, "it varies duration"),
        ("duration=1,2", {"seeds": 2}, "it has a run with duration=3, seed=1"),
        ("duration=1,2,3", {"seeds": 2, "changes": ["control.loss=1"]}, "is not the same"),
    ):
        with pytest.raises(BadInput, match=f"holds a different sweep.*{message}"):
            numbers(vary, **options)
    with pytest.raises(BadInput, match="is not empty"):
        claimed(tmp_path, *plan(scenario), SameCode()).__enter__()


@pytest.mark.parametrize(
    ("values", "mean", "half_width"),
    [
        ([1, 3], 2, 12.706),  # quantiles from a printed table of Student's t
        ([1, 2, 3, 4, 5], 3, 2.776 * 0.5**0.5),
        ([4, 4, 4], 4, 0),
    ],
)
def test_intervals_are_students(values, mean, half_width):
    assert estimate(values) == (mean, pytest.approx(half_width, rel=2e-4), len(values))
    assert estimate(values[:1]) == (values[0], None, 1)


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("examples/**/*.sweep.yaml")), ids=lambda f: f.name
)
def test_every_combination_of_the_example_sweeps_is_valid(file):
    sweep, jobs = plan(file, seeds=1)
    assert sweep.description
    assert len({job.digest for job in jobs}) == len(jobs)  # no varied value is without effect
