"""`links: any`: nodes find each other by listening."""

import runpy

import pytest

import sdrbed
from tests.support import command
from tests.support.command import ROOT
from tests.support.scenarios import build, simulate
from tests.support.scripted import algorithm

WALK = ROOT / "examples/ad_hoc/walk.yaml"
RADIOS = pytest.mark.parametrize("radio", ["packet", "iq"])


def row(count, spacing=52, **more):
    """Each node hears its neighbours at 14 dB, and the next ones at -1 dB."""
    return {
        "duration": 20,
        "warmup": 8,
        "nodes": {f"n{k}": {"position": [spacing * k, 0]} for k in range(count)},
        "links": "any",
        "flows": {"f": {"from": "n0", "to": f"n{count - 1}", "rate": 5}},
        "channel": {"noise": "-100 dBm", "path_loss": {"model": "power_law", "exponent": 5}},
        "radio": {"frame_time": "10 ms", "max_power": "0 dBm"},
        "algorithm": {"name": "csma"},
    } | more


def test_only_the_links_that_are_used_appear_and_the_run_opens_again(tmp_path):
    run = sdrbed.run(row(4), out=tmp_path, trace=True)
    flow, links = run.summary["flows"]["f"], run.summary["links"]
    assert flow["delivery_ratio"] > 0.95 and flow["mean_hops"] == 3
    assert {name: (link["from"], link["to"]) for name, link in links.items()} == {
        f"n{k}>n{k + 1}": (f"n{k}", f"n{k + 1}") for k in range(3)
    }
    assert run.series("links", "n2>n3")["decoded"].sum() == flow["packets"]["delivered"]
    assert run.summary["trace"]["links"].keys() == links.keys()
    assert run.summary["control"]["airtime"] > 0
    assert sdrbed.run(run.scenario, store=False).summary["flows"] == run.summary["flows"]
    command.sdrbed("report", tmp_path)


@pytest.mark.parametrize("via", ["wire", "air"])
@pytest.mark.parametrize("name", ["csma", "on_demand"])
def test_a_route_follows_the_relays(name, via):
    sdrbed.register(runpy.run_path(str(WALK.with_name("on_demand.py")))["ALGORITHM"])
    summary = simulate(sdrbed.load(WALK, {"algorithm": name, "control.via": via}))
    assert summary["flows"]["f"]["delivery_ratio"] > 0.97
    assert summary["flows"]["f"]["mean_hops"] == pytest.approx(2, abs=0.05)
    assert min(summary["links"][link]["airtime"] for link in ("leaving>b", "coming>b")) > 0.01


def test_the_example_keeps_to_a_path_and_ignores_other_protocols():
    sdrbed.register(runpy.run_path(str(WALK.with_name("on_demand.py")))["ALGORITHM"])
    changes = {"algorithm": "on_demand", "duration": 10, "nodes.coming.algorithm": {"name": "csma"}}
    changes["flows.back"] = {"path": ["b", "leaving", "a"], "rate": 5}
    flows = simulate(sdrbed.load(WALK, changes))["flows"]
    assert min(flow["delivery_ratio"] for flow in flows.values()) > 0.9


def test_two_good_hops_are_preferred_to_one_that_fades():
    fading = {"channel.fading": {"model": "rayleigh"}, "duration": 60}
    runs = [simulate(row(3, spacing=42), fading | {"seed": seed}) for seed in range(6)]
    assert sum(run["flows"]["f"]["mean_hops"] for run in runs) / len(runs) > 1.9
    assert simulate(row(3, spacing=20), fading)["flows"]["f"]["mean_hops"] < 1.1


@pytest.mark.parametrize("seed", [1, 2])
def test_collisions_in_a_crowd_do_not_lengthen_routes(seed):
    flows = {f"f{k}": {"from": f"n{k}", "to": f"n{k + 20}", "rate": 2} for k in range(20)}
    total = simulate(row(40, spacing=0.7, flows=flows, seed=seed), {"radio.turnaround": "1 ms"})[
        "network"
    ]
    assert total["delivery_ratio"] > 0.97 and total["mean_hops"] < 1.2


def test_a_saturated_route_carries_as_much_as_the_same_path():
    path = {"flows.f": {"path": [f"n{k}" for k in range(5)], "rate": "saturated"}}
    routed, given = (
        simulate(row(5, duration=50), changes)["flows"]["f"]["delivered_pps"]
        for changes in ({"flows.f.rate": "saturated"}, path)
    )
    assert routed > 0.9 * given


def test_a_link_that_works_only_backwards_is_left():
    good = "-85 dB"
    gains = {"n0": {"n1": good}, "n1": {"n0": good, "n2": good}, "n2": {"n1": good, "n0": good}}
    summary = simulate(row(3, channel={"noise": "-100 dBm", "gains": gains}, duration=60))
    assert summary["flows"]["f"]["delivery_ratio"] > 0.95


def test_packets_wait_while_there_is_no_way_and_do_not_circle():
    cut = [{"at": 10, "node": "n4", "switch": "off"}, {"at": 40, "node": "n4", "switch": "on"}]
    flow = simulate(row(6, events=cut, duration=60))["flows"]["f"]
    assert flow["delivery_ratio"] > 0.95 and flow["mean_hops"] < 5.5


@RADIOS
def test_broadcast_data_reaches_whoever_decodes_it(radio):
    class Flood(sdrbed.Agent):
        def on_start(self):
            self.seen = set()

        def on_arrival(self, queue):
            packet = queue.take()
            if packet.number in self.seen:
                queue.discard(packet)
            else:
                self.seen.add(packet.number)
                self.radio.send(sdrbed.Frame(sdrbed.BROADCAST, (packet,)))

    flows = {"f": {"from": "n0", "to": "n2", "rate": 10, "arrivals": "periodic"}}
    data = row(3, flows=flows, algorithm=algorithm(Flood, routes=True), duration=0.5, warmup=0)
    summary = sdrbed.run(data, radio=radio, store=False).summary
    assert summary["flows"]["f"]["packets"]["delivered"] >= 4
    assert summary["flows"]["f"]["mean_hops"] == 2 and summary["links"] == {}
    assert summary["nodes"]["n1"]["control_airtime"] == pytest.approx(0.1, abs=0.021)


@pytest.mark.parametrize("policy", ["gated", "dcf", "throughput"])
def test_a_path_needs_no_links(policy):
    path = {"flows.f": {"path": ["n0", "n1", "n2"], "rate": 5}, "algorithm.policy": policy}
    assert simulate(row(3), path)["flows"]["f"]["delivery_ratio"] > 0.9


@pytest.mark.parametrize(
    ("changes", "radio", "words"),
    [
        ({"algorithm": "threshold"}, "packet", "links: any is for unslotted algorithms"),
        ({"algorithm": "power"}, "packet", "power works in slots"),
        ({"algorithm.policy": "dcf"}, "packet", "only gated finds links"),
        ({"nodes.a>b": {"position": [1, 1]}}, "packet", "a name cannot hold it"),
        ({"flows.g": {"from": "n0", "rate": "ip"}}, "packet", "both from and to"),
        ({f"nodes.m{k}": {"position": [k, 9]} for k in range(88)}, "iq", "at most 90 nodes"),
    ],
)
def test_what_cannot_work_is_refused(changes, radio, words):
    with pytest.raises(sdrbed.BadInput, match=words):
        build(row(3), changes, radio)
