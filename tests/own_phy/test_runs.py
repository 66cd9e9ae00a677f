"""A user's flowgraph under the families, and what is stored and compared of it."""

import json
import shutil

import pytest

import sdrbed
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import SlotPlan
from sdrbed_core.plugins.phy_files import VARIABLE, PhyFile
from tests.support import command, ip
from tests.support.iq import simulate_iq
from tests.support.own_phy import GMSK, MAX_BYTES, gmsk
from tests.support.probes import EverySlot, decibels, probe
from tests.support.scenarios import build, simulate
from tests.support.scripted import Eager, algorithm


def link(family, snr_db=30, frames=20, **radio):
    paths = {"s1 d1": snr_db, "d1 s1": snr_db}
    return probe(family, paths, frames, radio={"phy": gmsk(), **radio})


@pytest.mark.parametrize(("family", "frame_time"), [("csma", 0.004), ("threshold", 0.008)])
def test_a_lossy_link_delivers_as_much_on_both_radios(family, frame_time):
    data = link({"name": family, "policy": "fixed"}, 17.5, 500, frame_time=frame_time)
    modelled = simulate(data, {"duration": 60})["links"]["l1"]["success"]
    assert 0.5 < modelled < 0.9
    assert simulate_iq(data)["links"]["l1"]["success"] == pytest.approx(modelled, rel=0.08)


@pytest.mark.parametrize("run", [simulate, simulate_iq])
def test_packets_larger_than_a_pdu_arrive_whole(run):
    changes = {"flows.f1.size": "300 B", "flows.f1.rate": 10, "flows.f1.arrivals": "periodic"}
    packets = run(link({"name": "csma"}, frames=60), changes)["flows"]["f1"]["packets"]
    assert packets["delivered"] >= packets["offered"] - 1 >= 3


@pytest.mark.parametrize("run", [simulate, simulate_iq])
@pytest.mark.parametrize("other_db", [-30, 20])
def test_without_slots_another_frame_counts_as_interference(run, other_db):
    class Probe(Eager):
        def on_start(self):
            self.sending = True  # half a frame apart, so that each covers the other's preamble
            self.radio.after(0.005 * (self.radio.node.name == "s2"), lambda: self.on_sent(None))

    paths = {"s1 d1": 45, "s2 d1": other_db, "s2 d2": 45}
    data = probe(algorithm(Probe), paths, 16, ["saturated"] * 2, radio={"phy": gmsk()})
    data["warmup"] = 0.016
    expected = 45 - decibels(1 + 10 ** (other_db / 10))
    assert run(data)["links"]["l1"]["mean_sinr_db"] == pytest.approx(expected, abs=1)


def test_the_packet_radio_waits_for_the_receivers_latency():
    waits = []

    class Probe(Eager):
        def on_frame(self, frame):
            waits.append(self.radio.now() - frame.end)

    network = (scenario := build(link(algorithm(Probe)))).network()
    simulate(scenario)
    assert waits == pytest.approx([2 * network.phy.latency / network.bandwidth] * len(waits))
    assert min(waits) > 0


@ip.needs_root
def test_a_ping_crosses_two_hops(tmp_path):
    data = ip.two_hops()
    data["channel"]["noise"] = "-110 dBm"
    data["radio"] |= {"phy": gmsk(), "frame_time": "8 ms"}
    with ip.running(tmp_path, data, "--radio", "iq", "--phy", GMSK) as run:
        assert "bytes from" in ip.output(ip.A, "ping", "-c1", "-w60", ip.FAR_V4)
        ip.stopped(run)


def test_what_it_cannot_do_is_refused_with_the_reason():
    with pytest.raises(BadInput, match="Gmsk gives bytes alone"):
        build(link({"name": "relay"}))
    with pytest.raises(BadInput, match=r"too short for Gmsk's shortest frame.*at least 1\.776 ms"):
        build(link({"name": "csma"}, frame_time=0.001))

    class Relayed(EverySlot):
        def on_slot(self, slot):
            for each in self.radio.node.outgoing:
                self.radio.send(Frame(each, relayed=True))

    with pytest.raises(ValueError, match="Gmsk gives bytes alone"):
        simulate(link(algorithm(Relayed, SlotPlan())))


def test_a_run_keeps_the_measurement_and_opens_without_the_file(tmp_path, monkeypatch):
    data = link({"name": "csma"})
    data["radio"]["phy"] = {"name": "Gmsk", "max_bytes": MAX_BYTES}
    (tmp_path / "s.json").write_text(json.dumps(data))
    monkeypatch.delenv(VARIABLE)
    refusal = command.sdrbed("run", "s.json", cwd=tmp_path, status=2).stderr
    assert "radio.phy: Gmsk is not loaded" in refusal
    options = "--phy", GMSK, "--radio", "iq", "--out", "run"
    summary = command.sdrbed_json("run", "s.json", *options, cwd=tmp_path)
    assert summary["links"]["l1"]["success"] == 1
    assert any("Noise fills the rest" in note for note in summary["notes"])

    stored = sdrbed.open_run(tmp_path / "run").scenario
    assert stored["radio"]["phy"]["measured"]["request"]["digest"] == PhyFile("", GMSK).digest()
    assert sdrbed.run(stored, store=False).summary["links"]["l1"]["success"] == 1
    with pytest.raises(BadInput, match="Gmsk is not loaded"):
        sdrbed.load(stored, {"radio.phy.parameters.scale": 2})


def test_a_node_with_another_version_or_none_refuses(tmp_path, monkeypatch):
    scenario = build(link({"name": "csma"}), radio="iq")
    (edited := tmp_path / "gmsk.py").write_text(GMSK.read_text().replace("1e-3", "1e-2"))
    sdrbed.register_phy(edited)
    with pytest.raises(RunFailed, match="another version of the PHY Gmsk"):
        simulate_iq(scenario)
    monkeypatch.delenv(VARIABLE)
    with pytest.raises(RunFailed, match="lacks the PHY Gmsk"):
        simulate_iq(scenario)


def test_a_digest_covers_the_files_used_but_not_where_blocks_stand(tmp_path):
    file = PhyFile("ofdm", tmp_path / "ofdm.grc")
    shutil.copy(command.ROOT / "examples/phy/ofdm.grc", file.path)
    first, text = file.digest(), file.path.read_text()
    file.path.write_text(text.replace("[8, 220]", "[16, 300]"), newline="\r\n")
    (tmp_path / "ofdm.py").write_text("generated")
    assert file.digest() == first
    file.path.write_text(text + "# import taps\n")
    digests = set()
    for taps in "12":
        (tmp_path / "taps.py").write_text(taps)
        digests.add(file.digest())
    assert len(digests - {first}) == 2


def test_a_phy_that_is_loaded_but_not_named_is_pointed_out():
    data = link({"name": "csma"})
    del data["radio"]["phy"]
    assert "set radio.phy: Gmsk" in sdrbed.load(data).notes[0]
    assert not sdrbed.load(data, {"radio.phy": "modem"}).notes
