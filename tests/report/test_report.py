"""Reports, read back as a browser would parse them, and their charts as drawn."""

import base64
import csv
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from rich.cells import cell_len

from controller.report import drawing, write_report
from controller.report.chart import short_names
from controller.report.network_map import network_map
from controller.report.placement import place
from controller.report.run_charts import shared_parts
from controller.report.run_data import StoredData
from controller.report.run_page import run_page
from controller.runs.headline import headline, value_text
from controller.runs.recorder import Recorder
from controller.sweep.estimates import estimate
from controller.sweep.varied import varied
from sdrbed import load, run
from sdrbed.cli import commands
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics.samples import FlowSample, LinkSample, Sample
from sdrbed_core.plugins.registry import register
from tests.support import dice
from tests.support.command import ROOT, sdrbed
from tests.support.scenarios import build

TAGS = """html head meta title style body header h1 h2 p span div strong ul li i bdi nav a main
picture source section figure figcaption img details summary table thead tbody tr th td pre"""


class Report(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.texts, self.charts = [], {}
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        assert tag in TAGS.split() and attributes.get("href", "#").startswith("#")
        if tag == "img":
            drawing = base64.b64decode(attributes["src"].removeprefix("data:image/svg+xml;base64,"))
            texts = ElementTree.fromstring(drawing).iterfind(".//{*}text")
            self.charts[attributes["alt"]] = [text.text for text in texts]

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.fixture(autouse=True)
def plug_in(monkeypatch):
    monkeypatch.setattr("sdrbed_core.plugins.registry._loaded", {})
    register(dice.ALGORITHM)


@pytest.fixture
def drawn(monkeypatch):
    """Each chart's axes, by title; the first where several share one."""
    found, draw = {}, drawing.draw

    def spy(axes, chart):
        found.setdefault(chart.title, axes)
        draw(axes, chart)

    monkeypatch.setattr(drawing, "draw", spy)
    return found


def test_a_plug_ins_run_is_drawn_to_its_numbers_with_its_names_as_text(
    tmp_path, drawn, monkeypatch
):
    summary = run(dice.awkward_scenario(), out=tmp_path / "<i>$run$").summary
    monkeypatch.setattr("sdrbed_core.plugins.registry._loaded", {})  # the plug-in is gone
    report = Report(write_report([tmp_path / "<i>$run$"]))
    for name in *dice.AWKWARD_NAMES, "<i>$run$", dice.awkward_scenario()["description"]:
        assert name in report.texts
    for title in "Network", "Throughput by flow", "Losses by cause":
        assert set(dice.AWKWARD_NAMES[1:]) <= set(report.charts[title])
    assert {"chance by link", "luck, each node"} <= report.charts.keys()
    assert "[1, 6]" in report.texts and "faces" not in " ".join(report.charts)  # constant

    axes, flows = drawn["Throughput by flow"], summary["flows"].values()
    assert [bar.get_height() for bar in axes.patches] == [flow["delivered_pps"] for flow in flows]
    predicted, optimum, offered = (line.get_ydata() for line in axes.lines)
    assert offered == pytest.approx([flow["offered_pps"] for flow in flows])
    assert predicted == pytest.approx([200 * 0.5**5] * 5)
    assert optimum == pytest.approx([200 * 0.2 * 0.8**4] * 5)
    lost = [100 * flow["losses"]["channel"] / flow["packets"]["offered"] for flow in flows]
    assert [bar.get_height() for bar in drawn["Losses by cause"].patches] == pytest.approx(lost)
    shares = drawn["Share delivered within a delay"].lines[0].get_ydata()
    assert (shares[0], shares[-1]) == (0, 1) and (np.diff(shares) >= 0).all()


@pytest.mark.parametrize(
    ("family", "state"),
    [
        ("csma", "aggressiveness"),
        ("threshold", "threshold"),
        ("power", "power_w"),
        ("relay", "capacity_bps"),
    ],
)
def test_every_family_shows_its_state_beside_its_theory(tmp_path, family, state):
    scenario = load(ROOT / f"examples/{family}.yaml", {"duration": "4 s", "warmup": "1 s"})
    path = write_report([run(scenario, out=tmp_path).folder])
    assert {f"{state}, each link", f"{state} by link"} <= Report(path).charts.keys()


def scattered(links):
    return {
        "duration": "0.2 s",
        "sample_interval": "0.05 s",
        "layout": {"links": links, "area": [900, 900], "link_length": 20},
        "channel": {"noise": "-90 dBm", "path_loss": {"model": "power_law", "exponent": 4}},
        "radio": {"frame_time": "5 ms", "max_power": "10 mW", "sinr_threshold": "10 dB"},
        "algorithm": {"name": "dice"},
    }


def test_twenty_links_are_all_named_on_the_map_and_headings_have_two_lines(tmp_path):
    stored = run(scattered(20), out=tmp_path)
    path = write_report([stored.folder])
    assert {*stored.scenario["nodes"], *stored.scenario["links"]} <= set(
        Report(path).charts["Network"]
    )
    headings = re.findall("<th>(.*?)</th>", path.read_text(encoding="utf-8"), re.S)
    assert max(heading.count("\n") for heading in headings) == 1


def test_two_hundred_links_give_spreads_and_rankings_with_the_worst_named(tmp_path, drawn):
    scenario = load(scattered(200)).to_data()
    scenario["nodes"]["d137"]["position"] = [5000, 5000]
    stored = run(scenario, out=tmp_path)
    path = write_report([stored.folder])
    report = Report(path)
    dead = [name for name, flow in stored.summary["flows"].items() if not flow["delivered_pps"]]
    assert "f137" in dead and stored.summary["worst_flows"][0] in dead
    assert f"Worst flows: {stored.summary['worst_flows'][0]} (0 " in report.text
    assert not drawn["Throughput, each flow"].lines[0].get_ydata().any()
    named = {text for text in report.charts["Network"] if text.startswith("l")}
    assert len(named) >= 8 and all(stored.summary["links"][n]["success"] < 0.2 for n in named)
    assert "median of 200 links" in report.texts
    assert "200 flows, ranked" in report.charts["Losses by cause"]
    assert path.stat().st_size < 1.5e6


@pytest.mark.parametrize("samples", [[], [Sample("s1", 0, 0.5, {"l1": LinkSample(frames=1)})]])
def test_a_run_cut_short_in_its_warm_up_says_so(tmp_path, samples):
    radio = {"radio.max_power": "1 W", "channel": {"noise": "1 pW", "gains": {"s1": {"d1": 1e-6}}}}
    recorder = Recorder(build(dice.SCENARIO, radio | {"warmup": "1 s"}), "packet", tmp_path)
    recorder.add(samples)
    assert "running" in Report(write_report([tmp_path])).texts
    recorder.finish("interrupted", "Stopped by a signal.")
    report = Report(write_report([tmp_path]))
    assert {"interrupted", "Stopped by a signal."} <= set(report.texts)
    assert "did not get past its warm-up" in report.text
    assert {"s1", "d1", "s2", "d2", "l1", "l2"} == set(report.charts["Network"])
    assert "Throughput of all flows" not in report.charts


def test_averaging_a_history_down_weighs_each_mean_by_what_it_is_of(tmp_path):
    recorder = Recorder(build(dice.SCENARIO), "packet", tmp_path)
    intervals = (0, 0.1, 9, 1.0), (0.1, 0.4, 1, 11.0), (0.4, 59, 0, 0), (59, 60, 0, 0)
    for start, end, delivered, delay in intervals:
        flow = FlowSample(delivered=delivered, delay_sum_s=delivered * delay)
        recorder.add([Sample("d1", start, end, flows={"f1": flow})])
    recorder.finish("completed")
    history = StoredData(tmp_path).history
    assert list(history.times) == [0.4, 60]
    assert history.fields["flows"]["delivered_pps"]["f1"] == pytest.approx([25, 0])
    assert history.fields["flows"]["mean_delay_s"]["f1"] == pytest.approx([2, np.nan], nan_ok=True)


def test_totals_follow_their_definitions_and_are_never_of_only_some_flows():
    def flow(rate, delay):
        return {
            "delivered_pps": rate,
            "delivered_bps": None,
            "mean_delay_s": delay,
            "packets": {"offered": 8, "dropped": 2},
        }

    partial = {"objective": 7, "flows": {"a": {"delivered_pps": 5}}}
    summary = {"flows": {"a": flow(1, 10), "b": flow(9, 20)}, "links": {}, "predicted": partial}
    summary |= {"network": {}, "control": {}, "nodes": {}}
    assert headline(summary) == pytest.approx(
        {
            "delivered_pps": 10,
            "geomean_pps": 3,
            "jain_index": 100 / 164,
            "mean_delay_s": 19,
            "dropped_share": 0.25,
            "predicted.objective": 7,
        }
    )


def test_runs_are_compared_by_what_differs(tmp_path, drawn, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = [
        run(load(dice.SCENARIO, {"algorithm.chance": chance}), out=f"{name}/out")
        for name, chance in (("_a", 0.5), ("$b$", 0.500001))
    ]
    done = CliRunner().invoke(commands, ["report", "_a/out", "$b$/out"])
    assert done.output == "comparison.html\n"
    report = Report(tmp_path / "comparison.html")
    assert "algorithm.chance 0.5 0.500001" in report.text and "radio.frame_time" not in report.texts
    assert {"_a/out", "$b$/out"} == set(report.charts["Losses by cause"][:2])
    rates = [flow["delivered_pps"] for each in runs for flow in each.summary["flows"].values()]
    assert [bar.get_height() for bar in drawn["Throughput by flow"].patches] == rates


def test_a_sweeps_report_draws_its_means_and_intervals(tmp_path, drawn):
    file = dice.write(tmp_path / "s.yaml", dice.awkward_scenario())
    vary = "--vary", "algorithm.chance=0.4,0.1", "--vary", "description=_a$,=<b>$"
    options = "--seeds", 2, "--out", tmp_path / "out", "--jobs", 1
    done = sdrbed("sweep", file, *vary, *options, env=dice.environment(tmp_path / "site"))
    written = Report(tmp_path / "out/report.html")
    assert {"description=_a$", "description==<b>$"} <= set(written.texts)
    sentence = done.stdout.splitlines()[-1]
    assert sentence.startswith("No difference shows") and sentence in written.texts
    assert Report(write_report([tmp_path / "out"])).text == written.text

    with (tmp_path / "out/means.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    assert {row["description"] for row in rows} == {"_a$", "'=<b>$"}
    low = next(
        r for r in rows if (r["algorithm.chance"], r["quantity"]) == ("0.1", "delivered_pps")
    )
    mean, spread = float(low["mean"]), float(low["ci95"])
    _, _, (bars,) = drawn["Throughput"].containers[0]
    assert bars.get_segments()[0].ravel() == pytest.approx([0.1, mean - spread, 0.1, mean + spread])


@pytest.mark.parametrize(
    ("labels", "numbers", "unit"),
    [
        (["2", "10"], [2, 10], ""),
        (["0", "500 us", "2ms"], [0, 5e-4, 2e-3], "s"),
        (["-3 dBm", "10 dBm"], [-3, 10], "dBm"),
        (["0 dBm", "10 mW"], [1e-3, 1e-2], "W"),
        (["10 dB", "5"], None, ""),
        (["100", "saturated"], None, ""),
    ],
)
def test_varied_values_are_drawn_to_scale_only_if_they_are_of_one_kind(labels, numbers, unit):
    assert varied("key", labels)[2:] == (numbers, unit)


def test_the_timeline_shows_a_loss_and_its_cause(tmp_path, drawn):
    scenario = load(ROOT / "examples/wifi_office.yaml", {"duration": "3 s"})
    stored = run(scenario, out=tmp_path, trace=True)
    report = Report(write_report([stored.folder]))
    frames = [frame for frame in stored.frames() if frame["start_s"] >= 2]
    lost = next(
        f for f in frames if f["outcome"] == "collision" and f["interferer"] == "ap2_screen"
    )
    axes = drawn["A lost frame and its cause"]
    start, rows = float(axes.get_xlabel().split()[2]), axes.get_yticklabels()
    assert [row.get_text() for row in rows[:2]] == ["desk_up", "ap2_screen"]
    marks = {line.get_marker(): line.get_xydata() for line in axes.lines}
    middle = (lost["start_s"] + lost["end_s"]) / 2
    assert marks["x"].ravel() == pytest.approx([middle - start, 0], abs=1e-5)
    assert marks["o"][0] == pytest.approx([middle - start, 1], abs=1408e-6)
    assert "of them to ap2_screen. This one's outcome: collision." in report.text
    shown = [f for f in frames if f["end_s"] > start and f["start_s"] < start + axes.get_xlim()[1]]
    assert len(axes.patches) + sum(len(c.get_paths()) for c in axes.collections) == len(shown)


def test_the_map_follows_nodes_that_walk_and_nodes_that_events_move(tmp_path):
    walk = [{"at": 0, "position": [0, 20]}, {"at": 2, "position": [40, 20]}]
    events = [
        {"at": 0.5, "node": "d2", "position": [85, 25]},
        {"at": 0.7, "node": "s3", "switch": "off"},
    ]
    changes = {"duration": 1, "warmup": 0, "nodes.d1.waypoints": walk, "events": events}
    run(load(ROOT / "examples/csma.yaml", changes), out=tmp_path)
    places = {
        (each.key.label, name): [x, y]
        for each in network_map(StoredData(tmp_path)).series
        for name, x, y in zip(each.names, each.x, each.y, strict=False)
    }
    assert (places["its start", "d1"], places["", "d1"]) == ([0, 20], [20, 20])
    assert (places["its start", "d2"], places["", "d2"]) == ([80, 20], [85, 25])
    assert places["node off", "s3"] == [160, 0]


def test_links_come_from_the_results_even_if_the_scenario_lists_none(tmp_path):
    run(load(ROOT / "examples/csma.yaml", {"duration": 2, "warmup": 0}), out=tmp_path)
    data = StoredData(tmp_path)
    for name, link in data.scenario.pop("links").items():
        data.summary["links"][name] |= {"from": link["from"], "to": link["to"]}
    charts = {chart.title: chart for part in run_page(data).parts for chart in part.shown()}
    assert "middle" in [label.text for label in charts["Network"].labels]
    assert "middle" in [key.label for key in charts["Queue, each link"].legend]


def test_power_is_seen_to_leave_a_jammed_channel(tmp_path):
    run(ROOT / "examples/relay_jammer.yaml", out=tmp_path)
    charts = {chart.title: chart for chart in shared_parts(StoredData(tmp_path))[1].shown()}
    chart = charts["source_power_w by channel, each link"]
    jammed, free = (np.interp(11.5, each.x, each.y) for each in chart.series)
    assert jammed < 0.1 and free > 0.4
    assert ("jammer on channel 0", 4, 12) in [(key.label, *ends) for key, *ends in chart.spans]


@pytest.mark.parametrize(
    "names",
    [
        [
            f"building_{side}_floor_{n}_sensor_uplink"
            for side in ("east", "west")
            for n in (1, 2, 12)
        ],
        [f"北京市海淀区中关村{n}号楼温度传感器上行链路" for n in "一二三"],
        ["x" * 20 + middle + "x" * 20 for middle in ("", "x", "xx")] + ["short"],
    ],
)
def test_long_names_stay_distinct(names):
    short = short_names(names)
    assert len(set(short)) == len(names) and max(map(cell_len, short)) <= 21


def test_long_names_keep_the_words_that_differ():
    names = [f"building_floor_{n}_sensor_uplink" for n in (0, 12)] + ["another_long_name_of_a_link"]
    assert short_names(names) == ["build…0…link", "build…12…link", "another_l…f_a_link"]
    assert short_names([f"northbuilding{c}sensoruplink" for c in "ab"])[1] == "north…bsen…link"


def test_rounding_noise_is_not_shown(tmp_path):
    changes = {"flows.f1.rate": 20, "flows.f1.arrivals": "periodic", "algorithm.chance": 1}
    scenario = load(dice.SCENARIO, changes | {"channel.conflicts": []})
    assert run(scenario, out=tmp_path).summary["flows"]["f1"]["jitter_s"] == 0
    for text in Report(write_report([tmp_path])).text, sdrbed("show", tmp_path, "--all").stdout:
        assert not re.search(r"\de-1\d|\d [af]s\b", text)
    assert estimate([0.1 + 0.2, 0.3, 0.3]).text(3) == "0.3"
    assert value_text([0.5, 3e-17]) == "[0.5, 0]"


def test_a_ring_without_positions_is_drawn_as_a_ring():
    places = place(np.roll(np.eye(8), 1, axis=1))
    assert np.ptp(np.hypot(*(places - places.mean(0)).T)) < 0.02


def test_a_report_replaces_no_file_but_a_report(tmp_path):
    folder = run(dice.SCENARIO, out=tmp_path / "a").folder
    for folders, out, message in (
        ([folder], folder / "run.sqlite", "is not a report"),
        ([folder], folder, "is not a report"),
        ([folder], tmp_path / "no/r.html", "there is no folder"),
        ([folder, folder], tmp_path / "r.html", "named twice"),
        ([folder], tmp_path / "r.PDF", "a report is HTML. sdrbed plot"),
        ([tmp_path], None, "not a run's folder"),
    ):
        with pytest.raises(BadInput, match=message):
            write_report(folders, out)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a", "run.sqlite"]
