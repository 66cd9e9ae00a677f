"""`sdrbed phy`, on a flowgraph that works and on the ways in which one may not."""

import re
from functools import partial

import numpy as np
import pytest

from flowgraphs.custom import pdus
from flowgraphs.custom.signals import GainControl, complex_noise
from sdrbed_core.phy.flowgraph_profile import Wiring
from tests.support.command import ROOT, sdrbed, sdrbed_json
from tests.support.own_phy import GMSK, MAX_BYTES, gmsk

IN_RECEIVER, IN_TRANSMITTER = "digital.gmsk_demod(2),", "blocks.multiply_const_cc(scale)"
BLOCKS = """
import time

class Odd(gr.sync_block):
    def __init__(self, work):
        super().__init__("odd", [np.complex64], [np.complex64])
        self.step = work

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        self.step()
        return len(outputs[0])

class Jam(gr.basic_block):
    def __init__(self):
        super().__init__("jam", [np.complex64] * 2, [np.complex64])

    def general_work(self, inputs, outputs):
        return 0

def starved(top):
    jam = Jam()
    top.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t, "length"), (jam, 1))
    return jam
"""
FAULTS = {
    "real samples": ("gr.sizeof_gr_complex", "gr.sizeof_float", "item"),
    "no port out": ('for name in "echo", "to mac":', "return\n        if ():", "no message output"),
    "a throttle": (IN_RECEIVER, f"blocks.throttle(8, 1e6), {IN_RECEIVER}", "remove its throttle"),
    "a sleeper": (IN_RECEIVER, f"Odd(lambda: time.sleep(0.05)), {IN_RECEIVER}", "odd sleeps"),
    "an exception": (IN_RECEIVER, f"Odd(lambda: 1 / 0), {IN_RECEIVER}", "odd has stopped.*Zero"),
    "a crash": (IN_RECEIVER, f"Odd(__import__('os').abort), {IN_RECEIVER}", "signal 6"),
    "a jam": (IN_RECEIVER, f"starved(self), {IN_RECEIVER}", "jammed"),
    "a loop": (
        IN_RECEIVER,
        f"Odd(lambda: any(iter(int, 1))), {IN_RECEIVER}",
        "odd keeps running",
    ),
    "no end": (IN_TRANSMITTER, "blocks.repeat(8, 1000)", "must fall silent"),
    "silence": (IN_TRANSMITTER, "blocks.multiply_const_cc(0)", "samples that are zero"),
    "deafness": ("gmsk_demod(2)", "gmsk_demod(3)", "does not give back"),
}


def test_it_reports_on_a_flowgraph_and_draws_its_curves(tmp_path):
    gmsk()
    arguments = "phy", GMSK, "--set", f"max_bytes={MAX_BYTES}"
    facts = sdrbed_json(*arguments, cwd=tmp_path)
    # Two samples to a bit, with 22 bytes of its own round the PDU, and sdrbed's silent tails.
    assert (facts["payload_bytes"], facts["frame_samples"]) == (94, 16 * (100 + 22) + 24)
    assert 16 < facts["required_sinr_db"] < 20
    assert "94 bytes" in (tmp_path / "Gmsk.svg").read_text()
    assert "from its port from mac to to mac" in sdrbed(*arguments, cwd=tmp_path).stdout


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_flowgraph_is_refused_with_the_cause(fault, tmp_path):
    old, new, cause = FAULTS[fault]
    (file := tmp_path / "broken.py").write_text(GMSK.read_text().replace(old, new) + BLOCKS)
    said = sdrbed("phy", file, status=2, cwd=tmp_path).stderr
    assert re.search(f"Error: {file}: .*({cause})", said, re.DOTALL), said


def test_a_file_or_setting_that_does_not_fit_is_refused(tmp_path):
    (empty := tmp_path / "empty.py").touch()
    for arguments, cause in [
        ([ROOT / "examples/spectrum/spectrum.grc"], "set Generate Options to Hier Block"),
        ([empty], "expected one subclass of gr.hier_block2"),
        ([GMSK, "--set", "parameters.scales=2"], "did you mean 'scale'"),
        ([GMSK, "--set", "parameters.scale=0.0"], "samples that are zero"),
        ([GMSK, "--set", "max_bytes=4"], "max_bytes"),
    ]:
        assert cause in sdrbed("phy", *arguments, status=2).stderr


def test_the_example_compiles_loops_back_and_has_its_limit_found():
    example = ROOT / "examples/phy/ofdm.grc"
    said = sdrbed("phy", example, "--set", "max_bytes=700", status=2).stderr
    assert re.search(r"max_bytes is 700, but it carries only about 5\d\d", said), said


def test_only_an_intact_pdu_is_taken():
    pdu, capacity = pdus.wrap(bytes(40), 300), {300: 40}
    unwrap = partial(pdus.unwrap, capacity=lambda symbols: capacity.get(symbols, 10))
    assert unwrap(pdu + b"padding", stripped=False) == (bytes(40), 300)
    assert unwrap(pdu[:-4], stripped=True) == (bytes(40), 300)
    spoilt = [pdu[:at] + bytes([pdu[at] ^ 1]) + pdu[at + 1 :] for at in range(len(pdu))]
    assert not any(unwrap(each, stripped=False) for each in [*spoilt, pdu[:-1], b"", b"x"])


@pytest.mark.parametrize("snr_db", [20, 35, 70])
def test_gain_control_holds_one_gain_through_a_burst(snr_db):
    random = np.random.default_rng(1)
    level = GainControl(
        Wiring("", "", False, amplitude=3.0, level_sinr=10.0, gain_control=True), 1.0
    )
    samples = complex_noise(random, 8000, 2.0)
    samples[1037:6000] += complex_noise(random, 6000 - 1037, 10 ** (snr_db / 10))
    out = np.concatenate([level.apply(part) for part in np.array_split(samples, 23)])[128:]
    gains = np.abs(out[1037:6000] / samples[1037:6000])
    assert np.ptp(gains) < 1e-4 * gains[0]
    assert np.std(out[1037:6000]) == pytest.approx(3.0, rel=0.15)
