"""A user's flowgraph with its output looped back to its input, through noise."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.custom import pdus
from flowgraphs.custom.process import Flowgraph, FlowgraphFault
from flowgraphs.custom.signals import (
    NOISE_PER_SAMPLE,
    GainControl,
    Padding,
    complex_noise,
    dithered,
    with_tails,
)
from sdrbed_core.phy.flowgraph_profile import Request, Wiring

FLUSH_SAMPLES = 12_000
"""After a burst: the longest that a receiver may hold on to it."""
_OFFSET = 2.5e-4
"""Of each end's carrier, in turns a sample. This and the delay are the `iq` radio's defaults."""
_DELAY = 0.15
_POOL = 50
"""Different bursts of a size, which a trial sends in turn."""
_SAMPLES_AT_ONCE = 200_000

Sent = tuple[bytes, Samples]


class LoopbackBench:
    """The noise, as a scenario counts it, is 1."""

    def __init__(self, path: Path, request: Request, wiring: Wiring, example: Samples) -> None:
        self._path, self.request, self.wiring = path, request, wiring
        self.random = np.random.default_rng(1)
        self.flush = FLUSH_SAMPLES
        self._padding = Padding(example, self.random)
        self._pools: dict[int, list[Sent]] = {}
        self._graph: Flowgraph | None = None

    @property
    def graph(self) -> Flowgraph:
        if self._graph is None:
            ports = self.wiring.pdu_in, self.wiring.pdu_out
            self._graph = Flowgraph(self._path, self.request, ports)
        return self._graph

    def close(self) -> None:
        """The next use starts the flowgraph afresh."""
        if self._graph is not None:
            self._graph.close()
            self._graph = None

    def bursts(self, payload: int, count: int = _POOL) -> list[Sent]:
        """Each with the PDU that should come back, less its check."""
        pool = self._pools.setdefault(payload, [])
        while len(pool) < count:
            pdu = pdus.wrap(self.random.bytes(payload), int(self.random.integers(1 << 16)))
            burst = self.graph.modulate(pdu)
            if not (np.isfinite(burst).all() and burst.any()):
                raise FlowgraphFault(f"a PDU of {len(pdu)} bytes gave no signal")
            pool.append((pdu[: -pdus.CHECK_BYTES] if self.wiring.strips_check else pdu, burst))
        return pool[:count]

    def symbols(self, payload: int, count: int = _POOL) -> int:
        """A frame's length. Where that depends on the bytes, it allows for more than was seen."""
        lengths = [len(burst) for _, burst in self.bursts(payload, count)]
        return -(-(2 * max(lengths) - min(lengths) + self.wiring.guard) // 2)

    def frames(self, payload: int, count: int, gaps: float) -> Iterator[Sent]:
        """As they arrive, at unit power. So large a share of them come after a pause."""
        pool = self.bursts(payload, min(count, _POOL))
        symbols, random = self.symbols(payload, len(pool)), self.random
        for index in range(count):
            expected, burst = pool[index % len(pool)]
            frame = dithered(with_tails(self._padding.frame(burst, symbols, self.wiring)), random)
            late = np.float32(_DELAY * random.random())
            taps = np.sinc(np.arange(-4, 5) - late) * np.hamming(9)
            offset = _OFFSET * (random.uniform(-1, 1) + random.uniform(-1, 1))
            phases = (2 * np.pi * offset * np.arange(len(frame))).astype("f4")
            frame = np.convolve(frame, taps.astype(np.float32), "same")
            frame *= np.cos(phases) + 1j * np.sin(phases)
            pause = int(random.integers(300, 900)) if random.random() < gaps else 0
            yield expected, np.concatenate([np.zeros(pause, np.complex64), frame])

    def noise(self, count: int) -> Samples:
        return complex_noise(self.random, count, NOISE_PER_SAMPLE)

    def lost(
        self, payload: int, sinr_db: float, count: int, gaps: float = 0.5, interfered: bool = False
    ) -> int:
        """With `interfered`, other bursts take the place of nearly all the noise."""
        level, amplitude = GainControl(self.wiring, 1.0), np.float32(10 ** (sinr_db / 20))
        wanted = {expected for expected, _ in self.bursts(payload, min(count, _POOL))}
        size, heard = len(next(iter(wanted))), 0
        for samples in self._recordings(payload, count, gaps):
            if interfered:
                samples = samples * amplitude + self._interference(payload, len(samples))
                samples += self.noise(len(samples)) * np.float32(0.1)
            else:
                samples = samples * amplitude + self.noise(len(samples))
            heard += sum(
                pdu.data[:size] in wanted for pdu in self.graph.hear([level.apply(samples)])
            )
        return max(count - heard, 0)

    def _recordings(self, payload: int, count: int, gaps: float) -> Iterator[Samples]:
        parts, length = [np.zeros(500, np.complex64)], 0
        for _, frame in self.frames(payload, count, gaps):
            parts.append(frame)
            if (length := length + len(frame)) > _SAMPLES_AT_ONCE:
                yield np.concatenate(parts)
                parts, length = [], 0
        yield np.concatenate([*parts, np.zeros(self.flush, np.complex64)])

    def _interference(self, payload: int, count: int) -> Samples:
        """Frames played backwards: alike in spectrum and envelope, but never received."""
        frames = np.concatenate([frame for _, frame in self.frames(payload, 3, 0.0)])
        return np.resize(frames[::-1].conj(), count)
