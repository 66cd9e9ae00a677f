"""Traffic models, and results in users' terms."""

import csv
import re

import numpy as np
import pytest
import yaml

import sdrbed
from controller.runs.solving import solve
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics import delays
from sdrbed_core.node.queues import PacketNumbers
from sdrbed_core.node.sinks import FlowSink
from sdrbed_core.plugins.theory import SolveOptions
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.scenario.deploy import live_change
from tests.support import command
from tests.support.command import ROOT
from tests.support.scenarios import build, simulate
from tests.traffic.test_sizes import IP, PAIR

SLOTTED = {"algorithm": {"name": "threshold", "policy": "fixed"}, "warmup": 0}


def with_flow(**keys):
    return SLOTTED | {"flows.f": {"path": ["a", "b"], **keys}}


@pytest.mark.parametrize(
    ("rate", "per_second"),
    [("40 kbit/s", 5), ("40kbps", 5), ("0,04 Mb/s", 5), ("5 kB/s", 5), ("5 pps", 5), (5, 5)],
)
def test_rates_in_bits_and_bytes(rate, per_second):
    assert build(PAIR, {"flows.f.rate": rate}).flows["f"].rate == per_second


def test_bit_rates_in_layouts_events_and_live_changes():
    layout = {"links": 2, "area": [9, 9], "rate": "8 kbit/s", "size": 100, "arrivals": "periodic"}
    data = {key: value for key, value in PAIR.items() if key not in ("nodes", "links", "flows")}
    assert [flow.rate for flow in build(data | {"layout": layout}).flows.values()] == [10, 10]
    event = {"at": 2, "flow": "f", "rate": "80 kbit/s"}
    flow = simulate(PAIR, {"events": [event]})["flows"]["f"]
    assert flow["offered_pps"] == pytest.approx(10, abs=0.1)
    scenario = build(PAIR)
    in_bits, in_packets = (live_change(scenario, [f"flows.f.rate={r}"], 1) for r in ("80kbps", 10))
    assert in_bits == in_packets


def test_a_bit_rate_without_a_size_fills_frames():
    summary = simulate(PAIR, with_flow(rate="100 kbit/s", arrivals="periodic"))
    assert summary["flows"]["f"]["delivered_bps"] == pytest.approx(1e5, rel=0.01)
    assert summary["frames_sent"] == pytest.approx(
        summary["flows"]["f"]["packets"]["offered"], abs=1
    )


@pytest.mark.parametrize(("on", "off"), [(0.1, 0.3), (0.01, 0.01)])
def test_on_off_keeps_its_mean_rate(on, off):
    arrivals = {"model": "on_off", "on_time": on, "off_time": off}
    changes = {"duration": 1000, "flows.f": {"path": ["a", "b"], "rate": 10, "arrivals": arrivals}}
    flow = simulate(PAIR, changes | {"algorithm.policy": "dcf"})["flows"]["f"]
    assert flow["offered_pps"] == pytest.approx(10 * on / (on + off), rel=0.08)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,bytes\n0.5,60\n2.25,1500\n0.5,40\n99,1\n",
        "\ufeffMy trace\r\nBytes;Time (s);\r\n60;0,5;\r\n\r\n40;0,500;\r\n1 500;2,25;\r\n",
        '"No.","Time","Info","Length"\n"1","0.5","a, b","60"\n2,0.5,,40\n3,2.25,,"1,500"\n',
        'time_s,bytes\n"0,500",60\n"0,500",40\n"2,250",1500\n',
        "# made by a script\ntime_s   bytes\n0.5  60\n0.5 40\n2250ms   1500",
        "Time (ms),Length (bytes)\n500,60\n500,40\n2250,1500\n",
        "ip.len\tTime [µs]\n60\t500000\n40\t500000\n1500\t2250000\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, newline="")
    scenario = scenario_from_data(PAIR, "packet", with_flow(arrivals={"file": "t.csv"}), tmp_path)
    table = scenario.flows["f"].arrivals
    assert (table.times, table.sizes) == ([0.5, 0.5, 2.25], [60, 40, 1500])
    stored = build(scenario.to_data())
    assert simulate(stored)["flows"]["f"]["delivered_bps"] == 8 * 1600 / 20


@pytest.mark.parametrize(
    "times",
    [
        ("9:15:01.000000", "9:15:01.250000"),
        ("23:59:59.9", "00:00:00.15"),
        ("2031-05-04 23:59:59.900000000", "2031-05-05T01:00:00.15+01:00"),
    ],
)
def test_a_captures_clock_counts_from_its_first_row_and_its_senders_are_noted(tmp_path, times):
    (tmp_path / "t.csv").write_text("No.,Time,Source,Length\n1,{},a,60\n2,{},b,90".format(*times))
    scenario = scenario_from_data(PAIR, "packet", with_flow(arrivals={"file": "t.csv"}), tmp_path)
    assert scenario.flows["f"].arrivals.times == [0, 0.25]
    assert "the column Source has 2 sources" in scenario.notes[0]
    assert "'Time' as time, 'Length' as size" in scenario.sources[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Time (days),bytes\n1,2\n", "'days' is not a unit"),
        ("time_s,Size (bits)\n1,16\n", "'bits' is not a unit"),
        ("Time,bytes\n15:01.3,2\n", "line 2: cannot read the time"),
        ("when,bytes\n1,2\n", "no header with the column time_s"),
        ("time_s,bytes\n1,2\n2,\n", "line 3"),
        ("time_s,bytes\n-1,2\n", "line 2: a time cannot be negative"),
        ("time_s,bytes\n1,5,60\n", "line 2: more cells"),
        ("time_s,bytes\n0.5,60\n#DIV/0!,60\n", "line 3: '#DIV/0!' is not a number"),
        ('time_s,bytes\n0.5,60\n"1,250",60\n', "line 3: '1,250' is ambiguous"),
        ("time_s;bytes\n0,5;60\n1.250;60\n", "line 3: '1.250' is ambiguous"),
        ("n,time_s,bytes\n1,0.5,60\nTotal,0.5,60\n", "line 3: 'Total' looks like"),
        ("time_s\n1700000000\n", "times count from its start"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(BadInput, match=f"flows.f.arrivals.file.*{cause}"):
        scenario_from_data(PAIR, "packet", with_flow(arrivals={"file": "t.csv"}), tmp_path)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (with_flow(), "flows.f.rate: is required"),
        (with_flow(rate=1, size="100 b"), "could be bits"),
        (with_flow(rate=1, size=0.5), "whole number of bytes"),
        (with_flow(rate=1, arrivals="on_off"), "on_time: is required"),
        (with_flow(rate="saturated", arrivals="periodic"), "no meaning"),
        (with_flow(rate=1, arrivals={"times": [1]}), "no meaning"),
        (with_flow(rate=1, queue_size=99), "needs packets with sizes"),
        (with_flow(rate="10 Gbit/s", size=100), "cannot be simulated"),
        (
            with_flow(rate=9, arrivals={"model": "on_off", "on_time": 1e-9, "off_time": 1e-9}),
            "short",
        ),
        (with_flow(rate="ip"), "give 'a' one"),
        (IP | {"nodes.b.address": "192.0.2.1/25"}, "already that of 'a'"),
        (IP | {"nodes.b.address": "2001:db8::2/64"}, "only IPv4"),
        (IP | {"nodes.b.address": "192.0.2.0/24"}, "cannot be one host's"),
        (IP | {"nodes.b.address": "192.0.2.300"}, "not an IP address"),
        (IP | {"flows.g": {"path": ["a", "b"], "rate": "ip"}}, "already carries"),
        (IP | {"events": [{"at": 1, "flow": "f", "rate": 3}]}, "to or from rate: ip"),
    ],
)
def test_bad_traffic(changes, cause):
    with pytest.raises(BadInput, match=cause):
        build(PAIR, changes)


def test_stored_scenarios_open_as_they_were():
    for changes in {}, IP:
        scenario = build(PAIR, changes)
        assert build(scenario.to_data()).network() == scenario.network()


def test_there_is_no_prediction_for_traffic_that_theory_does_not_model():
    for changes in {}, IP, with_flow(rate=5, arrivals="periodic"):
        theory = solve(build(PAIR, changes), SolveOptions(quick=True))
        assert theory["predicted"] is theory["optimum"] is None
        assert "no theory for the traffic of f" in theory["notes"][0]


def test_percentiles_and_jitter_against_numpy():
    network = build(PAIR, with_flow(rate=1)).network()
    sink, frame = FlowSink(network.flows["f"], network), sdrbed.Frame(network.links["l"], rate=1)
    waits = np.random.default_rng(1).lognormal(-5, 2, 20_000)
    for number, wait in enumerate(waits.tolist()):
        sink.deliver(sdrbed.Packet("f", number, 0.0), frame, wait)
    sample = sink.report()
    exact = np.percentile(waits, delays.PERCENTILES)
    assert list(delays.percentiles(sample.delays).values()) == pytest.approx(exact, rel=0.015)
    assert sample.jitter_sum_s / sample.jitter_pairs == pytest.approx(np.abs(np.diff(waits)).mean())
    assert sum(
        count for bucket, count in sample.delays.items() if delays.BOUNDS_S[bucket] <= 0.01
    ) == sum(waits <= 0.01)


def test_network_totals():
    flows = {
        name: {"path": ["a", "b"], "rate": rate, "size": size, "arrivals": "periodic"}
        for name, rate, size in (("f", 10, 100), ("g", 10, 300))
    }
    summary = simulate(PAIR, {"flows": flows, "algorithm.policy": "dcf"})
    network, link = summary["network"], summary["links"]["l"]
    assert network["delivered_bps"] == pytest.approx(32_000, rel=0.01)
    assert network["jain_index"] == pytest.approx(16 / 20, abs=0.01)
    watts = 1e-3 * (link["airtime"] + link["control_airtime"])
    assert network["energy_per_bit_j"] == pytest.approx(watts / 32_000, rel=0.02)


def test_no_bits_are_claimed_for_frames_that_the_modem_could_not_send():
    summary = simulate(PAIR, with_flow(rate=50) | {"radio.frame_time": "1 ms", "duration": 1})
    assert summary["flows"]["f"]["delivered_bps"] is None
    assert summary["network"]["energy_per_bit_j"] is None


def test_an_overloaded_flow_with_sizes_is_called_unsteady_and_starved():
    summary = simulate(PAIR, {"flows.f.rate": "600 kbit/s"})
    assert not summary["steady"]
    assert any(note.startswith("Starved: f") for note in summary["notes"])


def test_greedy_flows_are_compared_in_bits():
    flows = {
        n: {"path": ["a", "b"], "rate": "saturated", "size": s} for n, s in (("f", 30), ("g", 5000))
    }
    summary = simulate(PAIR, {"flows": flows})
    assert summary["flows"]["g"]["delivered_pps"] < 0.02 * summary["flows"]["f"]["delivered_pps"]
    assert not any(note.startswith("Starved") for note in summary["notes"])


def test_the_record_of_delivered_packets_stops_growing():
    numbers = PacketNumbers()
    assert all(numbers.add(number) for number in range(0, 10**8, 4000))
    assert sum(map(len, numbers.chunks().values())) <= 2**19
    assert not numbers.add(10**8 - 4 * 10**6)


def test_the_manuals_flows_reach_the_terminal_the_report_and_a_sweep(tmp_path):
    page = (ROOT / "docs/traffic.md").read_text()
    flows, table = (re.search(f"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("yaml", "csv"))
    (tmp_path / "frames.csv").write_text(table)
    rest = {key: value for key, value in PAIR.items() if key != "flows"} | {"warmup": 0}
    (file := tmp_path / "s.yaml").write_text(yaml.safe_dump(rest) + flows)
    command.sdrbed("sweep", file, "--vary", "flows.plain.rate=5", "--out", tmp_path / "sweep")
    (row,) = csv.DictReader((tmp_path / "sweep/results.csv").read_text().splitlines())
    assert float(row["flows.video.delivered_bps"]) == 8 * 1600 / 20
    for name in "delivered_bps", "delay_p99_s", "jitter_s", "jain_index", "energy_per_bit_j":
        assert float(row[name]) > 0
    assert "Radiated energy" in (tmp_path / "sweep/report.html").read_text()
    assert (
        "Radiated energy: "
        in command.sdrbed("show", tmp_path / "sweep" / row["run"], "--all").stdout
    )
