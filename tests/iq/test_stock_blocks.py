"""Blocks run in the caller's thread, against the same blocks under GNU Radio's scheduler."""

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio import filter as filters

from flowgraphs.arrays import SampleHistory
from flowgraphs.modem.signature import COMMON_PREAMBLE
from flowgraphs.receive import Receiver
from flowgraphs.stock import Stage, StockBlock
from sdrbed_core.phy.band import Band

RANDOM = np.random.default_rng(1)
SAMPLES = RANDOM.standard_normal(12_000, np.float32).view(np.complex64)
TAPS = RANDOM.standard_normal(37).tolist()


def scheduled(block):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(SAMPLES), block, sink)
    graph.run()
    return np.array(sink.data())


@pytest.mark.parametrize("decimation", [1, 3])
def test_a_stage_fed_in_pieces_gives_what_the_scheduler_does(decimation):
    source, result = SampleHistory(len(TAPS) + decimation, 0), SampleHistory(len(SAMPLES), 0)
    stage = Stage(filters.fir_filter_ccf(decimation, TAPS), [(source, 0)], result)
    for piece in np.split(SAMPLES, np.sort(np.random.default_rng(2).choice(len(SAMPLES), 200))):
        source.extend(len(piece))[:] = piece
        stage.run_to(source.end // decimation)
    expected = scheduled(filters.fir_filter_ccf(decimation, TAPS))
    assert result.read(0, result.end) == pytest.approx(expected, abs=1e-4)


def test_each_burst_starts_from_silence():
    shaper = StockBlock(filters.interp_fir_filter_ccf(4, TAPS))
    expected = scheduled(filters.interp_fir_filter_ccf(4, TAPS))
    first = shaper.burst(SAMPLES)
    assert first == pytest.approx(expected, abs=1e-4)
    assert shaper.burst(SAMPLES).tobytes() == first.tobytes()


def test_a_stage_never_reads_past_its_input():
    source = SampleHistory(len(TAPS), 0)
    source.extend(10)
    with pytest.raises(IndexError):
        Stage(filters.fir_filter_ccf(1, TAPS), [(source, 0)], SampleHistory(1, 0)).run_to(11)


@pytest.mark.parametrize("band", [Band(500e3, 1, (0,)), Band(500e3, 6, (-1, 1, 2))])
def test_the_hardwares_fft_filters_agree_with_the_simulators_fir_filters(band):
    channels = range(len(band.offsets))
    exact, fast = (
        Receiver(band, len(SAMPLES), (), channels, COMMON_PREAMBLE, repeatable)
        for repeatable in (True, False)
    )
    exact.push(SAMPLES)
    for piece in np.split(SAMPLES, np.sort(np.random.default_rng(3).choice(len(SAMPLES), 40))):
        fast.push(piece)
    for stream in "filtered", "power", "correlation":
        for channel in channels:
            first, second = (getattr(each, stream)[channel] for each in (exact, fast))
            assert second.read(0, second.end) == pytest.approx(first.read(0, first.end), abs=1e-5)


def test_a_gnu_radio_without_block_details_gives_the_same_bits(monkeypatch):
    usual = StockBlock(filters.fir_filter_ccf(3, TAPS)).burst(SAMPLES)
    monkeypatch.delattr(gr, "make_block_detail", raising=False)
    assert StockBlock(filters.fir_filter_ccf(3, TAPS)).burst(SAMPLES).tobytes() == usual.tobytes()
