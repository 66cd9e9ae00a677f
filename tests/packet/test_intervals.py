"""A 95% interval covers the long-run mean 19 times in 20, or it is not given."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import t as student

import sdrbed
from sdrbed_core.metrics.batches import BATCHES
from sdrbed_core.metrics.intervals import interval, student_975
from tests.support.scenarios import simulate, single_hops
from tests.support.scripted import Eager, algorithm

FRAME_TIME = 0.02
EAGER = algorithm(Eager)


def network(rates, duration, section=EAGER, conflicts=(), **more):
    medium = {"channel": {"conflicts": list(conflicts)}, "radio": {"frame_time": FRAME_TIME}}
    return single_hops(rates) | medium | {"duration": duration, "algorithm": section} | more


def coverage(flows, field, truth):
    given = [flow for flow in flows if flow[f"{field}_ci95"] is not None]
    covered = [abs(flow[field] - truth) <= flow[f"{field}_ci95"] for flow in given]
    return len(given) / len(flows), np.mean(covered)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.6])
def test_correlated_batches_are_covered(correlation):
    noise = np.random.default_rng(1).normal(size=(2000, 50 + BATCHES))
    series = 100 + lfilter([1], [1, -correlation], noise)[:, 50:]
    found = [(abs(row.mean() - 100), interval(list(row), [1] * BATCHES)) for row in series]
    covered = [error <= width for error, (width, doubt) in found if not doubt]
    assert len(covered) > 1000 and 0.89 <= np.mean(covered) <= 0.975


def test_students_quantile():
    for freedom in 3, 4.5, 11, 23:
        assert student_975(freedom) == pytest.approx(student.ppf(0.975, freedom), rel=2e-3)


def test_a_poisson_flows_rate_and_an_md1_queues_delay_are_covered():
    flows = simulate(network([40] * 100, 130, warmup=10))["flows"].values()
    load = 40 * FRAME_TIME
    delay = FRAME_TIME * (1 + load / (2 * (1 - load)))
    for field, truth in ("delivered_pps", 40), ("mean_delay_s", delay):
        given, covered = coverage(flows, field, truth)
        assert given > 0.95 and 0.9 <= covered <= 0.995
    width = np.median([flow["delivered_pps_ci95"] or 0 for flow in flows])
    assert width == pytest.approx(student.ppf(0.975, 11) * math.sqrt(40 / 120), rel=0.08)


def test_adaptive_csmas_delay_is_covered_once_the_run_is_long_enough():
    pairs = [[f"l{n}", f"l{n + 1}"] for n in range(1, 60, 2)]
    section = {"name": "csma", "policy": "throughput"}
    flows = simulate(network([15] * 60, 280, section, pairs, warmup=120))["flows"].values()
    truth = np.mean([flow["mean_delay_s"] for flow in flows])
    given, covered = coverage(flows, "mean_delay_s", truth)
    assert given > 0.7 and covered >= 0.9


def test_slow_on_off_traffic_is_covered_or_gets_a_reason():
    def summary(duration):
        slow = {"flows.*.arrivals": {"model": "on_off", "on_time": 2, "off_time": 2}}
        return simulate(network([10] * 100, duration), slow)

    given, covered = coverage(summary(100)["flows"].values(), "delivered_pps", 5)
    assert given > 0.9 and covered >= 0.9
    short = summary(20)
    assert {flow["delivered_pps_ci95"] for flow in short["flows"].values()} == {None}
    (reason,) = (each["text"] for each in short["findings"] if each["code"] == "no_interval")
    assert "too short, under 20 on-off cycles" in reason


def test_a_growing_queue_has_no_interval_for_its_delay():
    summary = simulate(network([100], 60))
    assert summary["flows"]["f1"]["mean_delay_s_ci95"] is None
    assert any("mean delay of f1 (queues were not steady)" in note for note in summary["notes"])


@pytest.mark.parametrize("step", [0.07, 3.3])
def test_stepping_changes_no_interval(step):
    data = network([25], 33, warmup=2.1)
    stepped = sdrbed.Simulation(data)
    while not stepped.done:
        stepped.step(step)
    flow, whole = stepped.summary()["flows"]["f1"], simulate(data)["flows"]["f1"]
    for field in "delivered_pps_ci95", "mean_delay_s_ci95":
        assert flow[field] == pytest.approx(whole[field], rel=1e-9) and flow[field] > 0
