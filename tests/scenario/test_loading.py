import gzip
import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import limits, load_scenario, scenario_from_data, scenario_notes
from sdrbed_core.scenario.deploy import live_change

TEXT = """\
version: 1
duration: 2 s
nodes:
  Genève: {position: [0, 0]}
  no: {position: [100, 0]}
links:
  007: {from: Genève, to: no}
flows:
  1e3: {path: [Genève, no], rate: 12.5}
channel:
  noise: 1e-10 W
  path_loss: {model: power_law, exponent: 2}
radio: {frame_time: 5 ms, max_power: 10 mW}
algorithm: {name: csma, policy: throughput}
"""


@pytest.fixture
def load(tmp_path):
    def load(content=TEXT, *overrides, radio="packet"):
        path = tmp_path / "s.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path, overrides, radio)

    return load


def test_names_stay_as_typed(load):
    scenario = load()
    assert [*scenario.nodes, *scenario.links, *scenario.flows] == ["Genève", "no", "007", "1e3"]
    assert scenario.mean_gains()[0, 1, 0] == pytest.approx(1e-4)
    assert scenario.noise_w()[1, 0] == 1e-10


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(f"# In €\n{TEXT}".encode(code) for code in ("utf-8", "utf-8-sig", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("è", "e\u0300", 1),
        TEXT.replace("csma", "CSMA").replace("throughput", "Throughput").replace("5 ms", "5MS"),
        TEXT.replace("power_law", "Power-Law"),
        TEXT.replace("1e-10 W", "1e−10\u00a0w"),
        TEXT.replace("12.5", '"12,5"'),
        TEXT.replace("to: no", "to: “no”"),
        f"---\n{TEXT}...\n",
        gzip.compress(TEXT.encode(), mtime=0),
    ],
    ids=lambda content: "",
)
def test_the_way_it_was_saved_changes_nothing(load, content):
    assert load(content).model_copy(update={"notes": None}) == load()


def test_json_is_read_with_tabs_and_escapes(load):
    data = load().to_data() | {"description": "📡"}
    assert load(json.dumps(data, indent="\t")).to_data() == data


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration", "duraton", r"s.yaml, line 2: duraton: unknown key; did you mean 'duration'"),
        ("version: 1", "duration: 1", r"line 2: the key 'duration' is repeated; line 1"),
        ("version: 1", "version: 2", r"line 1: version: .* not 2"),
        ("to: no", "to: Geneve", r"line 7: links.007.to: unknown node .* mean 'Genève'"),
        ("10 mW", "10", r"line 13: radio.max_power: a power needs its unit"),
        ("throughput", "thruput", r"line 14: algorithm.policy: .* mean 'throughput'"),
        ("csma", "cmsa", r"line 14: algorithm.name: .* mean 'csma'"),
        ("12.5", "12,5", r"line 9: .* decimal point"),
        ("12.5", "-1", r"flows.1e3.rate: cannot be negative"),
        ("[Genève, no]", "[no, Genève]", r"line 9: flows.1e3.path: no link goes from 'no'"),
        ("[100, 0]", "[0, 0]", r"line 5: .* infinite gain"),
        ("{position: [100, 0]}", "{}", r"line 5: nodes.no.position: is required"),
        ("1e-10 W", "[1 W, 1 W]", r"line 11: channel.noise: has 2 values"),
        ("  noise: 1e-10 W\n", "", r"channel.noise: is required"),
        ("  noise", "  conflicts: []\n  noise", r"gains come from one source"),
        ("  noise", "\tnoise", r"line 11: .* not tabs"),
        ("2 s", "2 s\nwarmup: 2 s", r"line 3: warmup: must be less"),
        ("2 s", "!!python/name:os.system x", r"line 2: the tag .* is not allowed"),
        ("2 s", "2 s\nevents: [{at: 1, flow: 1e3}]", r"line 3: events.0: .* flow, rate"),
        ("2 s", "2 s\nevents: [{at: 1, set: {seed: 2}}]", r"cannot change during a run"),
        ("2 s", "2 s\nevents: [{at: 1, set: {algorithm.stpe: 2}}]", r"did you mean 'step'"),
        ("duration: 2 s", "scenario: other.yaml", r"this is a sweep file"),
        ("2 s", "2 s\nevents: [{at: 9, node: no, switch: off}]", r"after the end"),
    ],
)
def test_errors_name_the_place_and_the_cause(load, old, new, message):
    with pytest.raises(BadInput, match=message):
        load(TEXT.replace(old, new))


def test_a_turnaround_below_the_radios_is_refused_with_the_figure(load):
    slow = "radio.frame_time=50 ms"
    least = load(TEXT, slow, radio="iq").radio.turnaround
    with pytest.raises(BadInput, match=f"at least {least * 1e3:.6g} ms"):
        load(TEXT, slow, "radio.turnaround=0", radio="iq")


def test_overrides(load):
    scenario = load(TEXT, "flows.*.rate=saturated", "nodes.no.position.0=10", "control.loss=20%")
    assert scenario.flows["1e3"].rate == "saturated"
    assert scenario.mean_gains()[0, 1, 0] == pytest.approx(0.01)
    assert scenario.control.loss == 0.2
    with pytest.raises(BadInput, match=r"--set: radio.frametime: unknown key; .*'frame_time'"):
        load(TEXT, "radio.frametime=1")
    with pytest.raises(BadInput, match="unknown name"):
        load(TEXT, "flows.f9.rate=1")
    with pytest.raises(BadInput, match="expected KEY=VALUE"):
        load(TEXT, "seed")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("channel.fadeing=null", "channel.fadeing: unknown key; did you mean 'fading'"),
        ("warmpu=null", "did you mean 'warmup'"),
        ("algorithm.polcy=null", "did you mean 'policy'"),
        ("flows.1e3.deadlin=null", "did you mean 'deadline'"),
        ("flows.*.deadlin=null", "did you mean 'deadline'"),
        ("flows.f9=null", "unknown name"),
        ("algorithm.policy=", "expected KEY=VALUE"),
    ],
)
def test_removing_a_misspelt_key_is_refused(load, change, message):
    with pytest.raises(BadInput, match=message):
        load(TEXT, change)


def test_removing_a_key_that_is_not_there_changes_nothing(load):
    absent = "channel.fading", "flows.*.deadline", "algorithm.step", "layout", "nodes.no.noise"
    assert load(TEXT, *(f"{key}=null" for key in absent)) == load()


def test_a_live_change_takes_every_flow_and_names_the_key_as_typed(load):
    (change,) = live_change(load(), ["flows.*.rate=7"], 1.0)["Genève"]
    assert (change.flow, change.rate) == ("1e3", 7)
    with pytest.raises(BadInput, match=r"^flows.f9.rate: unknown flow"):
        live_change(load(), ["flows.f9.rate=7"], 1.0)


def test_likely_slips_get_a_note(load, tmp_path):
    split = load(TEXT.replace("[100, 0]", "[100,5, 0]"))
    assert "Node no has a height" in scenario_notes(split, "packet")[0]
    (tmp_path / "linear.csv").write_text("from,to,gain_db\nGenève,no,0.25\n", encoding="utf-8")
    linear = load(TEXT, "channel.path_loss=null", "channel.measured.file=linear.csv")
    assert "Is the table in decibels?" in scenario_notes(linear, "packet")[0]


def test_an_override_leaves_an_alias_of_the_same_value_alone(load):
    text = TEXT.replace("Genève: {position: [0, 0]}", "Genève: &n {position: [0, 0]}")
    text = text.replace("{position: [100, 0]}", "*n")
    scenario = load(text, "nodes.no.position=[5, 0]")
    assert scenario.nodes["Genève"].position == [0, 0]


def alias_bomb():
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    return "\n".join(["a0: &a0 [1]", *lines])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "a: " + "[" * 5000, "nesting deeper"),
        (alias_bomb, "aliases expand"),
        (lambda: "a: &a [*a]", "no complete anchor"),
        (lambda: "#" * (limits.SCENARIO_BYTES + 1), "larger than the limit"),
        (lambda: gzip.compress(b"#" * (limits.SCENARIO_BYTES + 1)), "when decompressed"),
        (lambda: TEXT.replace("  noise", "  count: 257\n  noise"), "equal to 256"),
        (lambda: "nodes:\n" + "".join(f" n{n}:\n" for n in range(10_001)), "limit of 10000 nodes"),
        (lambda: "", "expected a scenario"),
        (lambda: b"PK\x03\x04", "workbook"),
    ],
)
def test_limits(load, content, message):
    with pytest.raises(BadInput, match=message):
        load(content())


def test_data_from_elsewhere_cannot_read_files(load):
    data = load().to_data()
    data["channel"] = {"noise": "1 W", "measured": {"file": "/etc/hostname"}}
    with pytest.raises(BadInput, match="files cannot be read here"):
        scenario_from_data(data)


def generated(layout, seed=1):
    channel = {"noise": "1 pW", "path_loss": {"model": "nonsingular", "exponent": 3}}
    radio = {"frame_time": "5 ms", "max_power": "1 W"}
    data = {"seed": seed, "duration": 1, "layout": layout, "channel": channel, "radio": radio}
    return scenario_from_data(data | {"algorithm": "csma"})


def test_a_random_layout_follows_its_seed_and_its_bounds():
    layout = {"links": 40, "area": [200, 100], "link_length": [50, 60], "rate": [20, 40]}
    scenario = generated(layout)
    for link in scenario.links.values():
        start, end = (scenario.nodes[node].position for node in (link.sender, link.receiver))
        assert 0 <= start[0] <= 200 and 0 <= start[1] <= 100
        assert 50 <= math.dist(start, end) <= 60
    assert {flow.rate for flow in scenario.flows.values()} == {20, 40}
    assert generated(layout) == scenario
    assert generated(layout, seed=2).nodes != scenario.nodes
    assert generated(layout | {"seed": 1}, seed=2).nodes == scenario.nodes


def test_a_grid_layout():
    scenario = generated({"model": "grid", "links": 5, "spacing": 40, "link_length": 5})
    assert scenario.nodes["s5"].position == [40, 40]
    assert scenario.nodes["d5"].position == [45, 40]


names = st.text(st.characters(categories=["Lu", "Ll", "Nd", "P", "Sm"]), min_size=2, max_size=6)


@settings(max_examples=40)
@given(
    nodes=st.lists(names, min_size=2, max_size=2, unique_by=lambda name: name.casefold()[:1]),
    power=st.floats(-40, 40),
    gains=st.lists(st.floats(0, 10), min_size=1, max_size=3),
    rate=st.one_of(st.floats(0, 1e4), st.just("saturated")),
)
def test_a_resolved_scenario_survives_a_file(tmp_path_factory, nodes, power, gains, rate):
    sender, receiver = nodes
    scenario = scenario_from_data(
        {
            "duration": "1.1 min",
            "nodes": {sender: {"max_power": f"{power!r} dBm"}, receiver: {}},
            "links": {"l": {"from": sender, "to": receiver}},
            "flows": {"f": {"path": nodes, "rate": rate}},
            "channel": {"count": len(gains), "noise": "1 pW", "gains": {sender: {receiver: gains}}},
            "radio": {"frame_time": "333 us", "max_power": "1 mW"},
            "algorithm": "csma",
            "events": [{"at": 1, "node": sender, "switch": "off"}],
        }
    )
    path = tmp_path_factory.mktemp("round") / "s.json"
    path.write_text(json.dumps(scenario.to_data()))
    assert load_scenario(path) == scenario
