"""The controller's rules, against daemons reduced to their protocol."""

import dataclasses
import gc
import itertools
import threading
import time
from collections import Counter
from pathlib import Path

import pytest

from controller.runs import recorder
from controller.runs.store import StoredRun
from controller.service.plan import Deadlines
from controller.service.run import ActiveRun
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import FlowSample, LinkSample, Sample, SentFrame, Trace
from sdrbed_core.node.network import RateChange
from sdrbed_core.wire import control, requests
from sdrbed_core.wire.codec import MAX_MESSAGE_BYTES, encode
from sdrbed_core.wire.requests import RunInfo
from tests.support.command import SDRBED, on_own_disk
from tests.support.protocol_clients import ready, usrp_scenario
from tests.support.served import PATIENT, serving

SLOTTED = {"name": "power"}


@pytest.fixture
def bed(tmp_path):
    with serving(tmp_path) as bed:
        yield bed


def test_all_start_together_with_the_slowest_turnaround(bed):
    a, b = bed.pair(answer=ready(17.43e-3, notes=("Powers are uncalibrated.",)))
    run = bed.start()
    assert a.told(control.Begin) == b.told(control.Begin)
    assert a.told(control.Begin)[0].start.turnaround == 17.5e-3
    a.finish(control.Measured(Sample("a", 0, 5, {"la": LinkSample(frames=7)})))
    b.finish()
    summary = bed.outcome(run, bed.runs / "copy")
    assert (summary["status"], summary["frames_sent"]) == ("completed", 7)
    assert summary["turnaround_s"] == 17.5e-3
    assert "At b: Powers are uncalibrated." in summary["notes"]
    assert StoredRun(bed.runs / "copy").summary() == summary
    assert [info.name for info in bed.client.ask(requests.ListRuns(), requests.Runs).runs] == [run]


@pytest.mark.parametrize(
    ("radio", "algorithm", "expected"),
    [
        ({"frame_time": "40 ms"}, "csma", 10e-3),
        ({"frame_time": "12 ms"}, "csma", 6e-3),
        ({"frame_time": "40 ms", "turnaround": "5 ms"}, "csma", 5e-3),
        ({"frame_time": "40 ms"}, "power", 4e-3),
    ],
)
def test_an_automatic_turnaround_allows_for_rare_pauses_unless_it_shortens_slots(
    bed, radio, algorithm, expected
):
    a, _ = bed.pair(answer=ready(4e-3))
    bed.start(usrp_scenario(radio=radio | {"max_power": "0 dBm"}, algorithm={"name": algorithm}))
    assert a.told(control.Begin)[0].start.turnaround == expected


@pytest.mark.parametrize(
    ("second", "changes", "error", "words"),
    [
        (
            {"answer": ready(7.431e-3)},
            {"radio": {"frame_time": "40 ms", "max_power": "0 dBm", "turnaround": "5 ms"}},
            BadInput,
            "5 ms is less than node b can keep; use at least 7.44 ms",
        ),
        (
            {"answer": ready(clock_uncertainty=0.06)},
            {"algorithm": SLOTTED},
            BadInput,
            "node b is uncertain by 60 ms, and beacons are looked for within 50 ms",
        ),
        ({"answer": ready(0.1)}, {"algorithm": SLOTTED}, BadInput, "turnaround of 100 ms"),
        ({"answer": control.Ended("out of band", True)}, {}, BadInput, "node b .* out of band"),
        ({"answer": control.Ended("no device")}, {}, RunFailed, "node b .* no device"),
        ({"clock_offset_s": 3.0}, {}, RunFailed, r"node b is \+3.0 s from the controller's"),
    ],
)
def test_one_unfit_node_calls_off_the_run(bed, second, changes, error, words):
    nodes = bed.pair(**second)
    with pytest.raises(error, match=words):
        bed.outcome(bed.submit(usrp_scenario(**changes)))
    bed.crowd.until(lambda: all(node.job is None for node in nodes))
    assert not any(node.told(control.Begin) or node.ever_permitted for node in nodes)
    assert {node.state for node in bed.coordinator.registry.nodes()} == {"idle"}


def test_an_unslotted_run_needs_no_common_clock(bed):
    bed.pair(answer=ready(clock_uncertainty=0.06))
    assert bed.info(bed.start()).status == "running"


def test_nobody_is_permitted_if_one_does_not_confirm_the_start(tmp_path):
    with serving(tmp_path, deadlines=Deadlines(lead=1.0, offline=120.0, silence=120.0)) as bed:
        a, b = bed.pair()
        a.confirms = False
        summary = bed.outcome(bed.submit())
        assert summary["status"] == "failed"
        assert summary["reason"] == "node a did not confirm the start in time"
        assert not (a.ever_permitted or b.ever_permitted)


def test_a_controller_that_is_held_up_at_the_start_blames_no_node(bed):
    a, _ = bed.pair()
    a.confirms = False
    name = bed.submit()
    bed.crowd.until(lambda: a.told(control.Begin))
    bed.coordinator.runs[name].discount_pause(300.0, time.monotonic() + 300.0)
    assert bed.outcome(name)["reason"].startswith("the controller was held up for 300.0 s")


def test_disjoint_runs_share_the_testbed_and_a_busy_radio_names_its_holder(bed):
    nodes = [bed.crowd.add(name) for name in ("a", "b", "roof", "cellar")]
    first = bed.start()
    with pytest.raises(RunFailed, match=f"radio b is busy: ada holds it for {first}"):
        bed.submit(usrp_scenario(radios={"a": "roof"}))
    with pytest.raises(BadInput, match=r"node a: .* 'rof'; did you mean 'roof'"):
        bed.submit(usrp_scenario(radios={"a": "rof", "b": "cellar"}))
    channel = {"bandwidth": "125 kHz", "frequency": "915 MHz"}
    second = bed.start(usrp_scenario(radios={"a": "roof", "b": "cellar"}, channel=channel))
    assert nodes[3].told(control.Prepare)[0].deployment.node.name == "b"
    for node in nodes[2:]:
        node.finish()
    assert bed.outcome(second)["status"] == "completed"
    listed = bed.client.ask(requests.ListRuns(), requests.Runs).runs
    assert [(run.name, run.status) for run in listed] == [(first, "running"), (second, "completed")]


def test_a_repeated_command_acts_once(bed):
    a, _ = bed.pair()
    run = bed.start()
    operator = bed.crowd.add("unused").connection
    bed.crowd.clients.pop()
    for _ in range(2):
        operator.send(requests.Request("same", requests.ChangeRun(run, ("flows.fa.rate=3",))))
        bed.crowd.until(operator.receive)
    bed.client.ask(requests.StopRun(run), RunInfo)
    bed.crowd.until(lambda: a.told(control.Stop))
    operator.close()
    assert a.told(control.Change) == [control.Change((RateChange(0.0, "fa", 3.0),))]


def test_only_live_settings_can_be_set(bed):
    bed.pair()
    run = bed.start()
    with pytest.raises(BadInput, match="cannot change during a run"):
        bed.client.ask(requests.ChangeRun(run, ("radio.max_power=1 W",)), RunInfo)
    with pytest.raises(BadInput, match="has no run 'nope'"):
        bed.client.ask(requests.StopRun("nope"), RunInfo)


def test_a_rejoining_node_gets_the_live_changes_and_the_others_its_address(bed):
    a, b = bed.pair()
    run = bed.start()
    bed.client.ask(requests.ChangeRun(run, ("flows.fa.rate=3",)), RunInfo)
    bed.crowd.remove(a)
    again = bed.crowd.add("a")
    bed.crowd.until(lambda: again.ever_permitted and b.told(control.Moved))
    assert again.told(control.Prepare)[0].deployment.node.events == (RateChange(0.0, "fa", 3.0),)
    assert again.told(control.Begin)[0].start.time == b.told(control.Begin)[0].start.time
    again.finish()
    b.finish()
    summary = bed.outcome(run)
    assert summary["status"] == "degraded"
    assert summary["reason"].startswith("node a lost its daemon")


def test_a_node_that_comes_back_too_late_is_blamed_for_nothing_more(bed):
    a, b = bed.pair()
    run = bed.start()
    bed.crowd.remove(a)
    again = bed.crowd.add("a", answer=None)
    bed.crowd.until(lambda: again.told(control.Prepare))
    b.finish()
    assert bed.outcome(run)["reason"] == "node a lost its daemon after 0.0 s"


def test_a_node_that_falls_silent_for_good_degrades_the_run(tmp_path):
    with serving(tmp_path, deadlines=Deadlines(lead=120.0, offline=120.0, silence=3.0)) as bed:
        a, b = bed.pair()
        run = bed.start(trace=True)
        bed.crowd.remove(b)
        sent = Trace([SentFrame(1.0, 1.04, "la", "b", 0, "data", 1, 0, 1e-3, None, None)], [])
        a.finish(control.Measured(Sample("a", 0, 5, {}, {"fa": FlowSample(offered=1)}, trace=sent)))
        summary = bed.outcome(run)
        assert summary["status"] == "degraded"
        assert Counter(summary["flows"]["fa"]["losses"]) == Counter(unknown=1)
        assert [frame.outcome for frame in StoredRun(bed.runs / run).frames()] == ["unknown"]
        assert summary["reason"] == "node b was lost after 0.0 s: its daemon stopped answering"


@pytest.mark.parametrize(("grace", "stops"), [(0.5, 1), (120.0, 2)])
def test_stop_ends_a_run_whose_nodes_keep_reporting(tmp_path, grace, stops):
    with serving(tmp_path, deadlines=dataclasses.replace(PATIENT, stop=grace)) as bed:
        a, _ = bed.pair()
        run, steps = bed.start(), itertools.count()
        for _ in range(stops):
            bed.client.ask(requests.StopRun(run), RunInfo)

        def over():
            start = next(steps) * 1e-6
            a.stream.put(control.Measured(Sample("a", start, start + 1e-6)))
            return bed.info(run).over

        bed.crowd.until(over, 20)
        assert bed.info(run).status == "interrupted"


def test_stop_does_not_wait_for_the_theory(tmp_path, monkeypatch):
    thinking, done = threading.Event(), threading.Event()
    monkeypatch.setattr(recorder, "solve", lambda *_: thinking.set() or (done.wait() and {}))
    with serving(tmp_path, deadlines=dataclasses.replace(PATIENT, stop=0.1)) as bed:
        bed.pair()
        try:
            run = bed.submit()
            bed.crowd.until(thinking.is_set)
            bed.client.ask(requests.StopRun(run), RunInfo)
            bed.crowd.until(lambda: bed.info(run).over, 20)
        finally:
            done.set()


def test_a_copy_that_does_not_fit_leaves_its_folder_ready_for_another_try(bed, tmp_path):
    nodes = bed.pair()
    run = bed.start()
    for node in nodes:
        node.finish()
    bed.outcome(run)
    script = """d=$1; shift; mount -t tmpfs -o size=8k tmpfs "$d" || exit
        "$@" --out "$d"; ls -A "$d" """
    (out := tmp_path / "out").mkdir()
    done = on_own_disk(script, out, *SDRBED, "runs", run, "--controller", str(bed.crowd.address))
    assert done.stdout == "" and "No space left" in done.stderr


def test_a_run_in_which_every_node_fails_has_failed(bed):
    nodes = bed.pair()
    run = bed.start()
    for node in nodes:
        node.stream.put(control.Ended("ZeroDivisionError"))
    summary = bed.outcome(run)
    assert summary["status"] == "failed"
    assert summary["reason"].count("ZeroDivisionError") == 2


def test_a_name_in_use_is_refused(bed):
    first = bed.crowd.add("a", host="attic")
    bed.crowd.register()
    second = bed.crowd.add("a")
    bed.crowd.until(lambda: second.rejection)
    assert second.rejection == "another daemon, on attic, is registered as a"
    assert first.rejection is None


def test_slow_theory_delays_no_heartbeat(bed, monkeypatch):
    thinking, done = threading.Event(), threading.Event()

    def think(*_):
        thinking.set()
        while not done.is_set():
            sum(range(1000))
        return {"notes": []}

    monkeypatch.setattr(recorder, "solve", think)
    bed.pair()
    try:
        bed.submit()
        bed.crowd.until(thinking.is_set)
        newcomer = bed.crowd.add("c")
        bed.crowd.register()
    finally:
        done.set()
    assert newcomer.registered


def test_runs_leave_no_descriptors_threads_or_memory_behind(bed):
    nodes = bed.pair()

    def usage_after(runs):
        for _ in range(runs):
            run = bed.start()
            for node in nodes:
                node.finish()
            bed.outcome(run)
        gc.collect()
        held = sum(type(item) in (ActiveRun, recorder.Recorder) for item in gc.get_objects())
        writers = sum(thread.name == "recorder" for thread in threading.enumerate())
        return len(list(Path("/proc/self/fd").iterdir())), writers, held

    # A file that is being written as they are counted may add one.
    before, after = usage_after(2), usage_after(6)
    assert all(later <= earlier + 1 for earlier, later in zip(before, after, strict=True))


def test_bad_messages_are_counted_and_dropped(bed):
    a = bed.crowd.add("a")
    bed.crowd.register()
    good = encode(control.Heartbeat("a", a.boot, time.monotonic()))
    for data in b"", b"hello", good[:-3], good + b"x", encode(control.Stop()):
        a.connection.socket.send(data)
    a.connection.socket.send_multipart([good, good])
    a.connection.socket.send(good + bytes(MAX_MESSAGE_BYTES))
    a.connection.socket.send(b"sdrbed\x63" + good[7:])
    bed.crowd.until(lambda: a.rejection)
    assert "protocol 99" in a.rejection
    answer = bed.client.ask(requests.ListNodes(), requests.Nodes)
    assert answer.dropped_messages == {"malformed": 6, "oversized": 1, "version": 1}
    assert [node.state for node in answer.nodes] == ["idle"]


@pytest.mark.parametrize(
    "sample",
    [
        Sample("a", 0, 1, {"la": LinkSample(frames=99)}),
        Sample("b", 0, 1, {"other": LinkSample(frames=99)}),
        Sample("b", 0, 99, {"la": LinkSample(frames=99)}),
        Sample("b", 0, 1, {"la": LinkSample(frames=99, airtime_s=float("nan"))}),
        Sample("b", 0, 1, {"la": LinkSample(frames=99)}, {"fa": FlowSample(delays={9999: 1})}),
    ],
)
def test_an_invalid_sample_stays_out_of_the_results(bed, sample):
    a, b = bed.pair()
    run = bed.start()
    a.finish()
    b.finish(control.Measured(sample))
    summary = bed.outcome(run)
    assert (summary["status"], summary["frames_sent"]) == ("degraded", 0)
    assert bed.coordinator.dropped() == {"invalid": 1}


def test_names_cannot_lead_outside_a_runs_folder(bed, tmp_path):
    a, b = bed.pair()
    name = "../../Up"
    run = bed.start(usrp_scenario([name, "b"], radios={name: "a"}), capture={name: 100})
    a.finish(*[control.FilePart("../../../x.sigmf-data", part) for part in (b"12", b"34")])
    b.finish()
    assert bed.outcome(run, tmp_path / "copy")["status"] == "completed"
    captures = [path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.sigmf-data")]
    inside = "captures/______up.0.sigmf-data"
    assert sorted(captures) == [f"copy/{inside}", f"runs/{run}/{inside}"]
    assert (tmp_path / "copy" / inside).read_bytes() == b"1234"
    (tmp_path / "private").write_text("not for clients")
    for question in requests.ReadFile(run, "../../private"), requests.ReadFile("..", "private"):
        with pytest.raises(BadInput):
            bed.client.ask(question, requests.Bytes)


def test_a_scenario_cannot_read_files_or_name_code(bed, tmp_path):
    bed.pair()
    (tmp_path / "gains.csv").write_text("from,to,gain_db\na,b,-50\n")
    channel = usrp_scenario()["channel"] | {"measured": {"file": str(tmp_path / "gains.csv")}}
    with pytest.raises(BadInput, match="files cannot be read here"):
        bed.submit(usrp_scenario(channel=channel))
    with pytest.raises(BadInput, match="unknown algorithm"):
        bed.submit(usrp_scenario(algorithm={"name": "json:loads"}))
