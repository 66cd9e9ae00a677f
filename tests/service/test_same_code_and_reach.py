"""Before a run starts, its real nodes must run the same code and reach each other."""

import socket

import pytest
from msgspec.structs import replace

import sdrbed
from controller.runs.identity import SameCode
from controller.runs.store import StoredRun
from controller.service.plan import Deadlines
from controller.sweep.folder import Task, outcome
from controller.sweep.worklist import SweepOptions, Worklist
from sdrbed_core.errors import RunFailed
from sdrbed_core.plugins import registry, unpackaged
from sdrbed_core.plugins.digests import differing, plugin_digests
from sdrbed_core.wire import control
from tests.plugins.test_unpackaged import TDMA
from tests.support.command import SDRBED
from tests.support.probes import probe
from tests.support.protocol_clients import OUR_CODE, ready
from tests.support.served import serving
from tests.support.service_rig import Rig


def test_a_node_or_a_client_with_another_plugin_is_refused(tmp_path):
    ours, other = tmp_path / "ours.py", tmp_path / "other.py"
    ours.write_text(TDMA)
    other.write_text(TDMA.replace("== 0", "== 1"))
    scenario = probe("tdma", {"s1 d1": 30}, frames=4)
    with Rig(tmp_path) as rig:
        rig.controller(options=["--plugin", ours])
        for name, file in ("s1", ours), ("d1", ours), ("odd", other):
            options = "--name", name, "--controller", rig.address, "--plugin", file
            rig.start(name, [*SDRBED, "node", *options])
        rig.await_idle(["s1", "d1", "odd"])
        with pytest.raises(RunFailed, match=r"d1 \(radio odd\) has another version of the plug-in"):
            rig.summary(rig.submit(scenario | {"radios": {"d1": "odd"}}, "iq"))
        with pytest.raises(RunFailed, match="the controller has another version of the plug-in"):
            rig.submit(scenario, "iq", plugins={"tdma": plugin_digests(other, [])})
        run = rig.submit(scenario, "iq", plugins={"tdma": plugin_digests(ours, [])})
        assert rig.summary(run)["status"] == "completed"
    facts = StoredRun(rig.runs / run).facts
    for versions in facts["versions"], facts["node_versions"]["s1"], facts["node_versions"]["d1"]:
        assert versions["plug-in tdma"] == f"file {plugin_digests(ours, [])['']}"
    assert facts["node_versions"]["d1"]["gnuradio"].startswith("3.")


def test_a_sweep_notices_runs_of_another_plugin(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_loaded", dict(registry._loaded))
    monkeypatch.setattr(unpackaged, "registered", {})
    (file := tmp_path / "mine.py").write_text(TDMA)
    registry.register(unpackaged.from_file(file))
    sdrbed.run(probe("tdma", {"s1 d1": 30}, frames=4), out=tmp_path / "run")
    assert SameCode().mismatch(outcome(tmp_path / "run")["versions"]) is None
    file.write_text(TDMA.replace("== 0", "== 1 - 0"))
    registry.register(unpackaged.from_file(file))
    work = Worklist([], "packet", SameCode(), SweepOptions())
    work.finish(Task("seed=1", b"", tmp_path / "run"), None)
    assert outcome(tmp_path / "run") == {
        "status": "failed",
        "reason": "It ran another version of the plug-in tdma (it differs in its file).",
    }


def test_a_sweeps_runs_agree_in_recordings_and_on_a_testbed_in_sdrbed():
    first = {"sdrbed source": "abc", "recording j": "123", "numpy": "1"}
    assert "another sdrbed" in SameCode().mismatch(first)
    code = SameCode(on_testbed=True)
    assert code.mismatch(first) is code.mismatch(first | {"numpy": "2"}) is None
    assert "another sdrbed" in code.mismatch(first | {"sdrbed source": "abd"})
    assert "another version of the recording j" in code.mismatch(first | {"recording j": "124"})


def test_a_plugins_own_modules_count_and_libraries_and_line_ends_do_not(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (file := tmp_path / "mine.py").write_text("import numpy\ndef f():\n    import my_helper\n")
    (helper := tmp_path / "my_helper.py").write_text("STEP = 1\n")
    first = plugin_digests(file, [])
    assert first.keys() == {"", "my_helper"}
    helper.write_bytes(b"STEP = 1\r\n")
    assert plugin_digests(file, []) == first
    helper.write_text("STEP = 2\n")
    assert differing(first, plugin_digests(file, [])) == ["my_helper"]


def test_a_node_with_another_sdrbed_neither_starts_nor_rejoins(tmp_path):
    with serving(tmp_path) as bed:
        a, b = bed.pair()
        run = bed.start()
        bed.crowd.remove(b)
        odd = bed.crowd.add("b", answer=ready(code=replace(OUR_CODE, sdrbed="edited")))
        bed.crowd.until(lambda: odd.told(control.Prepare) and odd.job is None)
        a.finish()
        assert (
            "could not rejoin: compared with the controller, it has another sdrbed"
            in (bed.outcome(run)["reason"])
        )
        with pytest.raises(RunFailed, match="node b has another sdrbed"):
            bed.outcome(bed.submit())
        assert not odd.told(control.Begin)


def test_a_pair_that_cannot_meet_is_named_before_the_start(tmp_path):
    deadlines = Deadlines(reach=1.0, offline=120.0, silence=120.0)
    with (
        serving(tmp_path, deadlines=deadlines) as bed,
        Rig(tmp_path) as rig,
        socket.socket() as shut,
    ):
        shut.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{shut.getsockname()[1]}"
        rig.address = str(bed.crowd.address)
        rig.node("s1", paper=False)
        rig.node("d1", paper=False, prices={"advertise": address})
        rig.await_idle(["s1", "d1"])
        words = f"node s1 cannot reach node d1 at tcp://{address}: .* set prices.bind"
        with pytest.raises(RunFailed, match=words):
            rig.summary(rig.submit(probe({"name": "csma"}, {"s1 d1": 30}, 4), "iq"))
        assert not list(bed.runs.glob("*/run.sqlite"))
