"""The queue of runs, against daemons reduced to their protocol."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.runs.running import new_folder
from controller.sweep.dispatch import run_sweep
from controller.sweep.folder import outcome
from controller.sweep.plan import plan_jobs, read_sweep
from controller.sweep.results import SweepResults
from controller.sweep.worklist import SweepOptions
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire import control, requests
from sdrbed_core.wire.requests import RunInfo
from tests.support.protocol_clients import ready, usrp_scenario
from tests.support.served import serving


@pytest.fixture
def bed(tmp_path):
    with serving(tmp_path) as bed:
        yield bed


def queue(bed, user, nodes="ab", frequency="2450 MHz", count=1, **more):
    bed.crowd.register()
    channel = {"bandwidth": "125 kHz", "frequency": frequency, "count": count}
    submit = requests.Submit(
        usrp_scenario(nodes, channel=channel), "usrp", user=user, **{"wait": True} | more
    )
    return bed.client.ask(submit, RunInfo).name


def places(bed):
    waiting = [run for run in bed.client.ask(requests.ListRuns(1), requests.Runs).runs if run.place]
    assert [run.place for run in waiting] == list(range(1, len(waiting) + 1))
    return [run.name for run in waiting]


def complete(bed, run, nodes):
    bed.crowd.until(lambda: bed.info(run).status == "running")
    for node in nodes:
        node.finish()
    summary = bed.outcome(run)
    assert summary["status"] == "completed"
    return summary


def test_operators_take_turns_and_stop_withdraws(bed):
    nodes = bed.pair()
    ada = [queue(bed, "ada") for _ in range(4)]
    bob, eve = [queue(bed, "bob") for _ in range(2)], queue(bed, "eve")
    assert places(bed) == [bob[0], eve, ada[1], bob[1], ada[2], ada[3]]
    assert bed.info(eve).reason == f"the radio a is busy: ada holds it for {ada[0]}"
    assert bed.client.stop(ada[2]).status == "withdrawn"
    with pytest.raises(RunFailed, match="withdrawn by"):
        bed.outcome(ada[2])
    for run in ada[0], bob[0], eve, ada[1], bob[1], ada[3]:
        complete(bed, run, nodes)
    assert not list((bed.runs / ".queue").iterdir())


def test_small_runs_cannot_starve_a_large_one(bed):
    nodes = {name: bed.crowd.add(name) for name in "abcdef"}
    first, large = queue(bed, "ada"), queue(bed, "bob", "abcd")
    small = queue(bed, "eve", "cd", "915 MHz")
    assert bed.info(small).reason == f"the radio c goes first to bob, for {large}"
    with pytest.raises(RunFailed, match=r"goes first to bob.*--wait"):
        queue(bed, "eve", "cd", "915 MHz", wait=False)
    with pytest.raises(BadInput, match="no radio is registered as 'x'"):
        queue(bed, "eve", "xy")
    apart = queue(bed, "eve", "ef", "433 MHz")
    for run, names in (apart, "ef"), (first, "ab"), (large, "abcd"), (small, "cd"):
        complete(bed, run, map(nodes.get, names))


def test_a_run_that_lacks_a_radio_holds_up_nobody(bed):
    nodes = {name: bed.crowd.add(name) for name in "abc"}
    bed.crowd.register()
    bed.coordinator.queue.expect_radios_until = 0.0
    bed.coordinator.registry.radios["c"].gone = "its daemon was stopped"
    stuck = queue(bed, "ada", "abc")
    complete(bed, queue(bed, "bob"), map(nodes.get, "ab"))
    assert bed.info(stuck).reason == "the radio c is offline: its daemon was stopped"


@pytest.mark.parametrize(
    ("frequency", "count", "overlaps"),
    [("2450.125 MHz", 1, False), ("2450.124 MHz", 1, True), ("2449.8 MHz", 2, True)],
)
def test_overlapping_bands_wait(bed, frequency, count, overlaps):
    for name in "abcd":
        bed.crowd.add(name)
    queue(bed, "ada")
    info = bed.info(queue(bed, "bob", "cd", frequency, count, share_band=True))
    assert (info.status == "waiting") == overlaps
    assert not overlaps or "overlaps 2449.9375 to 2450.0625 MHz, which ada has" in info.reason


def test_runs_that_both_ask_share_a_band_and_say_so(bed):
    nodes = [bed.crowd.add(name) for name in "abcd"]
    one, other = queue(bed, "ada", share_band=True), queue(bed, "bob", "cd", share_band=True)
    bed.crowd.until(lambda: all(node.ever_permitted for node in nodes))
    assert (
        f"It shared its band with {one}, a run of ada." in complete(bed, other, nodes[2:])["notes"]
    )
    assert (
        f"It shared its band with {other}, a run of bob." in complete(bed, one, nodes[:2])["notes"]
    )


def test_the_queue_and_its_turns_survive_a_restart(tmp_path):
    with serving(tmp_path) as bed:
        bed.pair()
        begun, ada, bob = queue(bed, "ada"), queue(bed, "ada"), queue(bed, "bob")
        bed.crowd.until(lambda: bed.info(begun).status == "running")
    (tmp_path / "runs/.queue/damaged.json").write_text("{")
    with serving(tmp_path) as bed:
        assert bed.crowd.until(lambda: places(bed)) == [bob, ada]
        assert bed.info(begun).over
        early = queue(bed, "ada")
        assert bed.info(early).reason == "the radio a has not registered"
        nodes = bed.pair()
        for run in bob, ada, early:
            complete(bed, run, nodes)


def test_runs_that_are_submitted_together_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({new_folder("s") for _ in range(5)}) == 5


def test_a_sweep_is_shuffled_and_resumes_with_what_did_not_complete(bed, tmp_path):
    (file := tmp_path / "s.json").write_text(json.dumps(usrp_scenario()))
    sweep, (a, b) = read_sweep(file, (), (), 4, "usrp"), bed.pair()
    jobs, options = plan_jobs(sweep, print), SweepOptions(controller=str(bed.crowd.address))
    bed.crowd.register()

    def seeds_run(failing=None):
        seeds = {}

        def serve():
            if a.job and a.job not in seeds and a.told(control.Begin) and b.told(control.Begin):
                seeds[a.job] = a.told(control.Prepare)[0].deployment.node.network.seed
                a.finish(*[control.Muted(1.0)] * (seeds[a.job] == failing))
                b.finish()
            return work.done()

        with ThreadPoolExecutor() as threads:
            work = threads.submit(run_sweep, sweep, jobs, tmp_path / "sweep", options)
            bed.crowd.until(serve)
        assert work.result() is None
        return list(seeds.values())

    first = seeds_run(failing=3)
    assert first != sorted(first) == [1, 2, 3, 4]
    assert seeds_run() == [3]
    stored = [outcome(tmp_path / f"sweep/runs/{seed:04}") for seed in (1, 2, 3, 4)]
    assert [(run["seed"], run["status"]) for run in stored] == [
        (n, "completed") for n in (1, 2, 3, 4)
    ]


def test_a_sweep_keeps_one_turnaround_and_repeats_runs_if_it_must_grow(bed, tmp_path):
    (file := tmp_path / "s.json").write_text(json.dumps(usrp_scenario()))
    sweep, (a, b) = read_sweep(file, (), (), 3, "usrp"), bed.pair()
    options = SweepOptions(controller=str(bed.crowd.address))
    bed.crowd.register()
    needs, used = iter([0.024, 0.03, 0.022, 0.022]), {}
    a.answer = ready(0.026)

    def serve():
        if a.job and a.job not in used and a.told(control.Begin) and b.told(control.Begin):
            used[a.job] = a.told(control.Begin)[0].start.turnaround
            a.answer = ready(next(needs, 0.022))
            a.finish()
            b.finish()
        return work.done()

    with ThreadPoolExecutor() as threads:
        work = threads.submit(run_sweep, sweep, plan_jobs(sweep), tmp_path / "sweep", options)
        bed.crowd.until(serve)
    assert work.result() is None
    assert list(used.values()) == pytest.approx([0.026, 0.026, 0.03, 0.03, 0.03])
    results = SweepResults(tmp_path / "sweep")
    assert (results.statuses, results.turnaround) == ({"completed": 3}, ["turnaround of 30 ms"])
