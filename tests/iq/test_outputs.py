"""What leaves a node besides its results: captures and the spectrum tap."""

import subprocess
import threading

import numpy as np
import pytest
import sigmf
import yaml
import zmq

from node_daemon.config import NodeConfig
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.network import SlotPlan
from tests.support.command import ROOT, sdrbed_json
from tests.support.iq import IqRun
from tests.support.probes import FRAME_TIME, NOISE_W, EverySlot, decibels, probe
from tests.support.scripted import algorithm


def test_a_capture_of_a_whole_run_is_valid_sigmf_with_its_frames_marked(tmp_path):
    channel = {"count": 2, "frequency": "2.4 GHz"}
    data = probe({"name": "csma"}, {"s1 d1": 30}, 50, rates=[40], channel=channel)
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(data))
    options = "--radio", "iq", "--capture", "d1", "--out", tmp_path / "run"
    summary = sdrbed_json("run", tmp_path / "s.yaml", *options)
    (meta,) = (tmp_path / "run").rglob("*.sigmf-meta")
    recording = sigmf.fromfile(str(meta))
    recording.validate()
    samples, marks = recording.read_samples(), recording.get_annotations()
    assert recording.get_global_field("core:sample_rate") == 1.5e6
    assert len(samples) == pytest.approx(50 * FRAME_TIME * 1.5e6, abs=3000)
    carried = sum(mark["sdrbed:packets"] for mark in marks)
    assert carried == summary["flows"]["f1"]["packets"]["delivered"] > 5
    for mark in marks:
        part = samples[mark["core:sample_start"] :][: mark["core:sample_count"]]
        frequencies = 2.4e9 + np.fft.fftfreq(len(part), 1 / 1.5e6)
        inside = (mark["core:freq_lower_edge"] < frequencies) & (
            frequencies < mark["core:freq_upper_edge"]
        )
        power = (abs(np.fft.fft(part)[inside] / len(part)) ** 2).sum()
        assert decibels(power / NOISE_W) == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize(("limit", "frames"), [(7, 0), (100_003, 3)])
def test_a_capture_stops_at_its_limit(tmp_path, limit, frames):
    run = IqRun(probe(algorithm(EverySlot, SlotPlan()), {"s1 d1": 30}, 10))
    run.captures["d1"] = tmp_path, limit
    run.run()
    assert (tmp_path / "capture.sigmf-data").stat().st_size == limit // 8 * 8
    meta = yaml.safe_load((tmp_path / "capture.sigmf-meta").read_text())
    assert meta["global"]["sdrbed:truncated"]
    assert len(meta["annotations"]) == frames


def test_the_tap_delivers_the_nodes_samples():
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.bind("tcp://127.0.0.1:*")
        port = subscriber.last_endpoint.decode().rsplit(":", 1)[1]
        subscriber.unbind(subscriber.last_endpoint)
        subscriber.subscribe(b"")
        subscriber.rcvtimeo, subscriber.linger = 120_000, 0
        subscriber.connect(f"tcp://127.0.0.1:{port}")
        run = IqRun(probe({"name": "csma"}, {"s1 d1": -40}, 100_000))
        run.configs["d1"] = NodeConfig(name="d1", tap=port)
        assert run.configs["d1"].tap == f"tcp://127.0.0.1:{port}"
        runner = threading.Thread(target=run.run)
        runner.start()
        try:
            samples = np.frombuffer(b"".join(subscriber.recv() for _ in range(30)), np.complex64)
        finally:
            run.stop()
            runner.join()
    # The stream is twice as wide as the matched filter, so it holds twice the noise.
    assert np.mean(abs(samples) ** 2) / NOISE_W == pytest.approx(2, rel=0.05)


def test_a_tap_that_cannot_listen_says_so(tmp_path):
    run = IqRun(probe({"name": "csma"}, {"s1 d1": 9}, 5))
    run.configs["s1"] = NodeConfig(name="s1", tap=f"ipc://{tmp_path}/missing/tap")
    with pytest.raises(RunFailed, match="the tap cannot listen"):
        run.run()


def test_the_companion_example_compiles(tmp_path):
    command = ["grcc", "-o", tmp_path, ROOT / "examples" / "spectrum" / "spectrum.grc"]
    subprocess.run(command, check=True, capture_output=True)
    program = (tmp_path / "sdrbed_spectrum.py").read_text()
    compile(program, "sdrbed_spectrum.py", "exec")
    assert "zeromq.sub_source" in program
    assert "tcp://127.0.0.1:7470" in program
