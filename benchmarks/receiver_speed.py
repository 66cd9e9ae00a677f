"""Samples per CPU-second through sdrbed's receiver, beside GNU Radio's stock `ofdm_rx`.

Each gets its own QPSK frames at 25 dB, with a random phase and carrier offset, and decodes all of
them. CPU time covers every thread. The frames are as short as each modem's packet of 96 bytes
allows, with 1,000 samples between; the last row has no gaps. Each figure is the best of three.
"""

import time

import numpy as np
from gnuradio import blocks, digital, gr

from flowgraphs.modem.bench import Bench
from sdrbed_core.phy import DEFAULT_RATE
from sdrbed_core.phy.layout import SHORTEST_FRAME, frame_bytes

FRAMES = 1000
PAYLOAD_BYTES = 96
SNR_DB = 25
BLOCK = 5000
"""10 ms at 500 kS/s."""
REPEATS = 3


def sdrbed_speed(gap, block=BLOCK):
    symbols = SHORTEST_FRAME
    while frame_bytes(symbols, DEFAULT_RATE) < PAYLOAD_BYTES:
        symbols += 1
    bench = Bench(symbols, seed=1)
    bursts = [bench.burst(DEFAULT_RATE, SNR_DB)[1] for _ in range(FRAMES)]
    offsets = bench.random.uniform(-0.024, 0.024, FRAMES)
    parts = [bench.impair(*each, gap) for each in zip(bursts, offsets, strict=True)]
    samples = bench.noisy(np.pad(np.concatenate(parts), (0, 100)))
    began, decoded = time.process_time(), 0
    for start in range(0, len(samples), block):
        for reception in bench.hear(samples[start : start + block]):
            decoded += bench.decode(reception) is not None
    return len(samples) / (time.process_time() - began), decoded


def through(*chain):
    """Run a flowgraph to its end. Returns the CPU time."""
    graph = gr.top_block()
    graph.connect(*chain)
    began = time.process_time()
    graph.run()
    return time.process_time() - began


def ofdm_speed(gap):
    random = np.random.default_rng(1)
    options = {"packet_length_tag_key": "length", "bps_payload": 2, "scramble_bits": True}
    sent, received = blocks.vector_sink_c(), blocks.vector_sink_b()
    through(
        blocks.vector_source_b(list(random.bytes(FRAMES * PAYLOAD_BYTES))),
        blocks.stream_to_tagged_stream(1, 1, PAYLOAD_BYTES, "length"),
        digital.ofdm_tx(**options),
        sent,
    )
    bursts = np.reshape(sent.data(), (FRAMES, -1))
    bursts *= 10 ** (SNR_DB / 20) / bursts.std()
    offsets = random.uniform(-0.012, 0.012, (FRAMES, 1))
    turns = random.random((FRAMES, 1)) + offsets * np.arange(bursts.shape[1])
    samples = np.pad(np.pad(bursts * np.exp(2j * np.pi * turns), ((0, 0), (0, gap))).ravel(), 4000)
    samples += random.normal(scale=0.5**0.5, size=2 * len(samples)).view(complex)
    seconds = through(blocks.vector_source_c(samples), digital.ofdm_rx(**options), received)
    return len(samples) / seconds, len(received.data()) // PAYLOAD_BYTES


def main():
    gr.logging().set_default_level(gr.log_levels.err)
    rows = {
        "stock ofdm_rx, whole recording at once": lambda: ofdm_speed(1000),
        "sdrbed, whole recording at once": lambda: sdrbed_speed(1000, 10**8),
        "sdrbed, blocks of 5,000 samples": lambda: sdrbed_speed(1000),
        "sdrbed, blocks of 5,000 samples, no gaps": lambda: sdrbed_speed(4),
    }
    print("| Receiver | Million samples per CPU-second | Times the peer | Frames decoded |")
    print("|---|---|---|---|")
    peer = None
    for name, measure in rows.items():
        speed, decoded = max(measure() for _ in range(REPEATS))
        peer = peer or speed
        print(f"| {name} | {speed / 1e6:.1f} | {speed / peer:.1f} | {decoded} of {FRAMES} |")


if __name__ == "__main__":
    main()
