"""Finds how to drive a user's flowgraph: its ports, its scale, and the PDUs that it carries."""

from contextlib import closing
from pathlib import Path

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.custom import pdus
from flowgraphs.custom.bench import FLUSH_SAMPLES, LoopbackBench
from flowgraphs.custom.process import Flowgraph, FlowgraphFault
from flowgraphs.custom.signals import burst_power, complex_noise
from sdrbed_core.node.frame_size import PLAIN_BYTES
from sdrbed_core.phy.flowgraph_profile import PDU_OVERHEAD_BYTES, Request, Wiring

CLEAN_DB = 40.0
LEAST_BYTES = PLAIN_BYTES + PDU_OVERHEAD_BYTES + 1
_USUAL_MOST_BYTES = 1600
"""Where `max_bytes` is left out: room for a whole Ethernet frame."""
_FIRST_BYTES = 64
_SMALLEST_BYTES = 16
_STEP = 1.04
_TRIES = 4
_ONE_SIZE = "If it takes PDUs of one size only, give that as max_bytes"
_STILL_S = 0.3


def find_wiring(path: Path, request: Request) -> tuple[Wiring, Samples, int]:
    """Also returns some of its bursts, and a payload that it carries."""
    size = min(_FIRST_BYTES, request.max_bytes or _FIRST_BYTES)
    faults = []
    with closing(Flowgraph(path, request)) as graph:
        ports = graph.greeting.ports_in
        try:
            return _loop_back(graph, ports[0], size)
        except FlowgraphFault as fault:
            faults.append(fault)
    # Another port may be the one for data, and PDUs may have to be of one size.
    sizes = dict.fromkeys([size, request.max_bytes or size])
    for port, size in [(port, each) for each in sizes for port in ports][1:]:
        with closing(Flowgraph(path, request, (port, None))) as graph:
            try:
                return _loop_back(graph, port, size)
            except FlowgraphFault as fault:
                faults.append(fault)
    # A port that gave a signal is the one that was meant.
    meant = [fault for fault in faults if not isinstance(fault, _NoSignal)]
    raise meant[0] if meant else FlowgraphFault(f"{'; '.join(map(str, faults))}. {_ONE_SIZE}")


class _NoSignal(FlowgraphFault):
    pass


def _loop_back(graph: Flowgraph, port: str, size: int) -> tuple[Wiring, Samples, int]:
    graph.watch_for_sleep = True
    random = np.random.default_rng(0)
    graph.check_still(0.0)
    sent = [pdus.wrap(random.bytes(size - PDU_OVERHEAD_BYTES), 0) for _ in range(_TRIES)]
    bursts = [graph.modulate(pdu) for pdu in sent]
    graph.check_still(_STILL_S)
    example = np.concatenate(bursts)
    if not (np.isfinite(example).all() and example.any()):
        what = "samples that are zero or not numbers" if len(example) else "no samples"
        raise _NoSignal(graph.with_log(f"PDUs of {size} bytes at its port {port} gave {what}"))
    power = float(np.mean([burst_power(burst) for burst in bursts if burst.any()]))
    quiet = np.zeros(1000, np.complex64)
    samples = np.concatenate([part for burst in bursts for part in (quiet, burst)])
    samples = np.pad(samples, (0, FLUSH_SAMPLES))
    samples += complex_noise(random, len(samples), power * 10 ** (-CLEAN_DB / 10))
    heard = graph.hear([samples])
    graph.check_still(_STILL_S)
    for stripped in False, True:
        for _, port_out, data in heard:
            if any(
                data == pdu[: -pdus.CHECK_BYTES] if stripped else data.startswith(pdu)
                for pdu in sent
            ):
                wiring = Wiring(port, port_out, stripped, power**0.5, 10 ** (CLEAN_DB / 10))
                return wiring, example, size - PDU_OVERHEAD_BYTES
    got = f"{len(heard)} other PDUs, such as one of {len(heard[0].data)} bytes" if heard else "none"
    raise FlowgraphFault(
        graph.with_log(
            f"its receiver does not give back what its transmitter sent: {_TRIES} PDUs of {size} "
            f"bytes went in, {CLEAN_DB:g} dB above the noise, and out came {got}. {_ONE_SIZE}"
        )
    )


def find_payloads(bench: LoopbackBench, sinr_db: float) -> list[int]:
    """Those that come back, on a ladder up to the largest. A frame is always of one of these."""
    asked = bench.request.max_bytes
    ladder = [asked or _USUAL_MOST_BYTES]
    while ladder[0] > _SMALLEST_BYTES:
        ladder.insert(
            0, max(min(ladder[0] - 4, round(ladder[0] / _STEP)) // 4 * 4, _SMALLEST_BYTES)
        )
    if fault := _fault_at(bench, ladder[-1], sinr_db):
        good, bad = max(i for i, size in enumerate(ladder) if size <= _FIRST_BYTES), len(ladder) - 1
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (
                (good, middle) if _fault_at(bench, ladder[middle], sinr_db) else (middle, bad)
            )
        if asked:
            cause = f"max_bytes is {asked}, but it carries only about {ladder[good]}"
            raise FlowgraphFault(f"{cause}. With {asked}, {fault}")
        del ladder[bad:]
    sizes: list[int] = []
    misses = 0
    for size in reversed(ladder):
        if _fault_at(bench, size, sinr_db):
            if (misses := misses + 1) == 3:
                break
        else:
            sizes.insert(0, size)
            misses = 0
    if not sizes or sizes[-1] < LEAST_BYTES:
        raise FlowgraphFault(f"it does not carry PDUs of {LEAST_BYTES} bytes, which a packet needs")
    return [size - PDU_OVERHEAD_BYTES for size in sizes]


def _fault_at(bench: LoopbackBench, size: int, sinr_db: float) -> str | None:
    payload = size - PDU_OVERHEAD_BYTES
    try:
        if any(bench.lost(payload, sinr_db, count, gaps=1.0) < count for count in (1, _TRIES)):
            return None
        fault = "no PDU came back"
    except FlowgraphFault as error:
        fault = str(error)
    bench.close()  # it may be stuck for good
    return fault
