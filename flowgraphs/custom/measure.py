"""Measures a user's flowgraph. `sdrbed_core.plugins.phy_measurement` runs this and reads it."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import closing
from itertools import product
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from flowgraphs.arrays import Samples
from flowgraphs.custom.bench import LoopbackBench
from flowgraphs.custom.error_curves import crossing_db, measure_errors
from flowgraphs.custom.loopback import CLEAN_DB, find_payloads, find_wiring
from flowgraphs.custom.process import FlowgraphFault
from flowgraphs.custom.signals import GainControl, spectrum
from flowgraphs.pulse import pulse
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.frame_size import PLAIN_BYTES
from sdrbed_core.phy.flowgraph_profile import Errors, FlowgraphProfile, Request, mean_errors
from sdrbed_core.phy.layout import LONGEST_FRAME, PULSE_SYMBOLS, SHORT_LENGTHS
from sdrbed_core.phy.profile import PhyRate
from sdrbed_core.plugins.phy_measurement import Report
from sdrbed_core.system.processes import work_in_batches

_AMPLE_DB = 12.0
"""Above the SINR at which half of the frames are lost."""
_STRONGEST_DB = 70.0
_GUARDS = 0, 64, 128, 256, 512, 1024, 2048
_LATENCY_STEP = 64
_SIZE_RATIO = 3.5
"""At most, between the payloads whose errors are measured."""
_BLOCK = 1000


def measure(path: Path, request: Request, progress: Callable[[float], None]) -> FlowgraphProfile:
    wiring, example, payload = find_wiring(path, request)
    progress(0.05)
    with closing(LoopbackBench(path, request, wiring, example)) as bench:
        half_db = _set_level(bench, payload)
        ample_db = half_db + _AMPLE_DB
        _set_guard(bench, payload, ample_db)
        least, most = _latencies(bench, payload, ample_db)
        progress(0.1)
        payloads = find_payloads(bench, ample_db)
        latest = _latencies(bench, payloads[-1], ample_db)
        least, most = min(least, latest[0]), max(most, latest[1]) * 5 // 4
        bench.flush = most + 500
        table = _lengths(bench, payloads)
        payloads = list(table.values())
        progress(0.25)
        errors = _all_errors(bench, payloads, half_db, lambda done: progress(0.25 + 0.65 * done))
        middle = errors[len(errors) // 2].payload
        in_noise_db, interfered_db = (crossing_db(bench, middle, half_db, i) for i in (False, True))
        repeats, cpu_per_sample_s = _repeat(bench, middle, half_db + 1.0)
        gnuradio = bench.graph.greeting.gnuradio
    full = mean_errors(errors, payloads[-1])
    sinrs = 10 ** (np.arange(half_db - 10, 60, 0.05) / 10)
    best = min(map(full, sinrs))
    required = next(float(each) for each in sinrs if full(each) <= max(-math.log(0.9), 1.5 * best))
    return FlowgraphProfile(
        name=request.name,
        rates=(PhyRate(request.name, 8 * payloads[-1] / max(table), required),),
        default_rate=0,
        lengths=tuple(table),
        shortest=next(length for length, size in table.items() if size > PLAIN_BYTES),
        longest=LONGEST_FRAME - 1,
        sensed_share=_sensed_share(example),
        latency=max(-(-most // 2), 1),
        interference_weight=round(10 ** ((interfered_db - in_noise_db) / 10), 3),
        slot_overhead=SHORT_LENGTHS[0] + PULSE_SYMBOLS,
        request=request,
        wiring=bench.wiring,
        payloads=tuple(payloads),
        errors=errors,
        least_latency=least // 2,
        repeats=repeats,
        cpu_per_sample_s=cpu_per_sample_s,
        gnuradio=gnuradio,
    )


def _all_errors(
    bench: LoopbackBench, payloads: list[int], near_db: float, progress: Callable[[float], None]
) -> tuple[Errors, ...]:
    """For a few of the payloads, from the smallest to the largest."""
    count = 1 + math.ceil(math.log(payloads[-1] / payloads[0], _SIZE_RATIO))
    wanted = np.geomspace(payloads[0], payloads[-1], count)
    sizes = sorted({min(payloads, key=lambda size: abs(size - each)) for each in wanted})
    work = [bench.symbols(size) for size in sizes]
    errors: list[Errors] = []

    def advance(share: float) -> None:
        progress((sum(work[: len(errors)]) + share * work[len(errors)]) / sum(work))

    for size in sizes:
        errors.append(measure_errors(bench, size, near_db, advance))
    return tuple(errors)


def _set_level(bench: LoopbackBench, payload: int) -> float:
    """Returns the SINR at which half of the frames are lost."""

    def mostly_lost(sinr_db: float) -> bool:
        bench.wiring = replace(bench.wiring, level_sinr=10 ** (sinr_db / 10))
        return bench.lost(payload, sinr_db, 12, gaps=1.0) > 6

    if mostly_lost(CLEAN_DB):
        raise FlowgraphFault(
            "it loses most frames once their phase, carrier and timing are a little off, as they "
            "are on any radio; its receiver must recover all three"
        )
    low, high = -30.0, CLEAN_DB
    while high - low > 1.0:
        middle = (low + high) / 2
        low, high = (middle, high) if mostly_lost(middle) else (low, middle)
    bench.wiring = replace(bench.wiring, level_sinr=10 ** ((high + 3.0) / 10))
    levels_db = high + 10.0, high + 20.0, high + 35.0, _STRONGEST_DB
    try:
        plain: float = sum(bench.lost(payload, each, 20, gaps=1.0) for each in levels_db)
    except FlowgraphFault:  # a tracking loop may hang on samples far larger than it expects
        plain = math.inf
    if plain > 1:
        bench.close()
        bench.wiring = replace(bench.wiring, gain_control=True)
        controlled = sum(bench.lost(payload, each, 20, gaps=1.0) for each in levels_db)
        bench.wiring = replace(bench.wiring, gain_control=controlled < plain)
    return high


def _set_guard(bench: LoopbackBench, payload: int, sinr_db: float) -> None:
    """The least with which frames that follow each other closely fare as well as lone ones."""
    count = 60
    allowed = 1.5 * bench.lost(payload, sinr_db, count, gaps=1.0) + 1
    for silent, guard in product((False, True), _GUARDS):
        bench.wiring = replace(bench.wiring, guard=guard, silent_guard=silent)
        if bench.lost(payload, sinr_db, count, gaps=0.0) <= allowed:
            return
    raise FlowgraphFault(f"it loses frames that come even {_GUARDS[-1]} samples after another")


def _latencies(bench: LoopbackBench, payload: int, sinr_db: float) -> tuple[int, int]:
    """The least and the most samples from a frame's end to its PDU."""
    level, amplitude, found = GainControl(bench.wiring, 1.0), np.float32(10 ** (sinr_db / 20)), []
    for expected, frame in bench.frames(payload, 8, gaps=1.0):
        samples = np.pad(frame * amplitude, (0, bench.flush))
        samples += bench.noise(len(samples))
        early = max(len(frame) - 2 * PULSE_SYMBOLS - bench.wiring.guard - 10 * _LATENCY_STEP, 1)
        start, end = 0, early
        while start < len(samples):
            heard = bench.graph.hear([level.apply(samples[start:end])])
            if any(pdu.data.startswith(expected) for pdu in heard):
                found.append((start - len(frame) if start else -len(frame) // 2, end - len(frame)))
                bench.graph.hear([level.apply(samples[end : len(frame)])])
                break
            start, end = end, end + max(_LATENCY_STEP, (end - len(frame)) // 8)
    if not found:
        raise FlowgraphFault("its receiver gives up a PDU only when another burst follows")
    return min(low for low, _ in found), max(0, *(high for _, high in found))


def _lengths(bench: LoopbackBench, payloads: list[int]) -> dict[int, int]:
    """For each length in symbols, the largest payload. Both rise."""
    varies = len({len(burst) for _, burst in bench.bursts(payloads[-1], 8)}) > 1
    table: dict[int, int] = {}
    for payload in reversed(payloads):
        symbols = bench.symbols(payload, 8 if varies else 1)
        if symbols < min(table, default=LONGEST_FRAME):
            table[symbols] = payload
    return dict(sorted(table.items()))


def _repeat(bench: LoopbackBench, payload: int, sinr_db: float) -> tuple[bool, float]:
    """Whether two fresh receivers agree on a recording, and their CPU time for a sample."""
    count = max(min(60, 200_000 // (2 * bench.symbols(payload))), 4)
    samples = np.concatenate([frame for _, frame in bench.frames(payload, count, 0.5)])
    samples = samples * np.float32(10 ** (sinr_db / 20)) + bench.noise(len(samples))
    samples, trials = GainControl(bench.wiring, 1.0).apply(samples), []
    for _ in range(2):
        bench.close()
        began = bench.graph.cpu_time() + time.process_time()
        starts = range(0, len(samples), _BLOCK)
        trials.append([bench.graph.hear([samples[start : start + _BLOCK]]) for start in starts])
        used = bench.graph.cpu_time() + time.process_time() - began
    return trials[0] == trials[1], used / len(samples)


def _sensed_share(example: Samples) -> float:
    shape = np.abs(spectrum(example)) ** 2
    return float(np.mean(shape * np.abs(np.fft.fft(pulse(1), len(shape))) ** 2) / 2)


def main() -> None:
    def tell(report: Report) -> None:
        print(msgspec.json.encode(report).decode(), flush=True)

    work_in_batches()
    try:
        tell(measure(Path(sys.argv[1]), msgspec.json.decode(sys.argv[2], type=Request), tell))
    except RunFailed as fault:
        tell(str(fault))


if __name__ == "__main__":
    main()
