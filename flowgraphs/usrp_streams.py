"""The flowgraph around a USRP: timestamped samples from its source, timed bursts to its sink.

Times are seconds on the device's clock. The two blocks here are Python, as no stock block hands
tags to a caller or takes them from one. They only copy, and keep any error for the caller: left
alone, GNU Radio would end the block's thread and carry on.
"""

import bisect
import ctypes
import math
import threading
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from flowgraphs.arrays import Samples
from flowgraphs.stock import plain_block
from flowgraphs.usrp_device import Device
from sdrbed_core.errors import RunFailed

_BACKLOG_S = 1.0
_BUFFER_S = 0.25
_MOST_AT_ONCE = 1 << 16
"""Samples. Taken whole, a backlog outgrows the caches and every buffer, and the radio falls further
behind."""
_STOP_TIMEOUT_S = 3.0
_PACKET = 360
"""The samples that a device is asked to put in a packet, at such rates."""
_RECEIVE_TIMEOUT_S = 0.1
_DONE = -1
_FAULTS = {
    "time_error": "late_bursts",
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}
_RX_TIME, _TX_TIME, _OPENS, _CLOSES, _EVENTS, _EVENT_CODE, _EVENT_TIME = map(
    pmt.intern, ("rx_time", "tx_time", "tx_sob", "tx_eob", "events", "event_code", "time_spec")
)


class Stretch(NamedTuple):
    """Samples without a gap. Sample `offset` after the time `origin` comes first."""

    origin: float
    offset: int
    samples: Samples


@dataclass
class _Piece:
    samples: Samples
    opens: float | None
    """The time of the burst that starts here."""
    closes: bool


class _PythonBlock(gr.basic_block):  # type: ignore[misc]
    def __init__(self, name: str, inputs: list[Any], outputs: list[Any]) -> None:
        super().__init__(name, inputs, outputs)
        self.error: Exception | None = None
        self._plain = plain_block(self)
        self._settled = False

    def forecast(self, outputs: int, inputs: int) -> list[int]:
        return [1] * inputs

    def general_work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        try:
            if not self._settled:
                # Without a lasting claim, the block's thread gets a new interpreter state for each
                # call, and mapping its memory takes longer than the work.
                ctypes.pythonapi.PyGILState_Ensure()
                self._settled = True
            return self._move((inputs or outputs)[0])
        except Exception as error:
            self.error = error
            return _DONE

    def _move(self, buffer: Samples) -> int:
        """Takes the input, or fills the output. Returns how many samples it produced."""
        raise NotImplementedError


class _Collector(_PythonBlock):
    def __init__(self, rate: float) -> None:
        super().__init__("collector", [np.complex64], [])
        self.lock = threading.Lock()
        self.arrivals: SimpleQueue[None] = SimpleQueue()
        """Wakes the reader, at far less cost than a condition would."""
        self.stretches: deque[Stretch] = deque()
        self.waiting = 0
        self.newest = -math.inf
        self.faults: Counter[str] = Counter()
        self.burst_times: deque[float] = deque(maxlen=1024)
        self._rate = rate
        self._origin: float | None = None
        self._offset = 0
        self._overflowing = False
        self._last_fault: tuple[str, float] | None = None
        self.message_port_register_in(_EVENTS)
        self.set_msg_handler(_EVENTS, self.on_event)

    def _move(self, buffer: Samples) -> int:
        samples, first, done = buffer[:_MOST_AT_ONCE].copy(), self._plain.nitems_read(0), 0
        tags = self.get_tags_in_range(0, first, first + len(samples), _RX_TIME)
        self._plain.consume_each(len(samples))
        with self.lock:
            for tag in sorted(tags, key=lambda tag: tag.offset):
                self._keep(samples[done : tag.offset - first])
                self._retime(sum(pmt.to_python(tag.value)))
                done = tag.offset - first
            self._keep(samples[done:])
        if self.arrivals.empty():
            self.arrivals.put(None)
        return 0

    def _retime(self, time: float) -> None:
        """gr-uhd's own overflow messages are throttled, so gaps are found from its tags."""
        if self._origin is not None:
            if abs(time - self.newest) * self._rate < 0.5:
                return
            self.faults["overflows"] += 1
        self._origin, self._offset, self.newest = time, 0, time

    def _keep(self, samples: Samples) -> None:
        if self._origin is None or not len(samples):
            return
        if not self.stretches:
            self._overflowing = False
        self.stretches.append(Stretch(self._origin, self._offset, samples))
        self._offset += len(samples)
        self.waiting += len(samples)
        self.newest = self._origin + self._offset / self._rate
        if self.waiting > _BACKLOG_S * self._rate:
            # One long gap, since the reader is better off in the present than always behind.
            self.faults["overflows"] += not self._overflowing
            self._overflowing = True
            while len(self.stretches) > 1:
                self.waiting -= len(self.stretches.popleft().samples)

    def on_event(self, message: Any) -> None:
        try:
            event = pmt.cdr(message)
            codes = pmt.dict_ref(event, _EVENT_CODE, pmt.PMT_NIL)
            for index in range(pmt.length(codes)):
                if fault := _FAULTS.get(pmt.symbol_to_string(pmt.nth(index, codes))):
                    self._count(fault, pmt.dict_ref(event, _EVENT_TIME, pmt.PMT_NIL))
        except Exception as error:
            self.error = error

    def _count(self, fault: str, stamp: Any) -> None:
        """A device complains of every packet of a bad burst; this counts the burst."""
        with self.lock:
            if pmt.is_pair(stamp):
                time = pmt.to_long(pmt.car(stamp)) + pmt.to_double(pmt.cdr(stamp))
                index = bisect.bisect(self.burst_times, time)
                blamed = fault, self.burst_times[index - 1] if index else time
                if blamed == self._last_fault:
                    return
                self._last_fault = blamed
            self.faults[fault] += 1


class _Feeder(_PythonBlock):
    def __init__(self, rate: float) -> None:
        super().__init__("feeder", [], [np.complex64])
        self._rate = rate
        self.queued = threading.Condition()
        self.pieces: deque[_Piece] = deque()
        self.closing = False
        self._fresh = True

    def _move(self, buffer: Samples) -> int:
        with self.queued:
            # Returning nothing would park this block for a quarter of a second.
            self.queued.wait_for(lambda: self.pieces or self.closing)
            return self._fill(buffer) if self.pieces else _DONE

    def _fill(self, output: Samples) -> int:
        filled = 0
        while self.pieces and filled < len(output):
            piece = self.pieces[0]
            position = self._plain.nitems_written(0) + filled
            count = min(len(piece.samples), len(output) - filled)
            if piece.opens is not None:
                self.add_item_tag(0, position, _OPENS, pmt.PMT_T)
                self._stamp(position, piece.opens)
                if self._fresh and count > 1:
                    # gr-uhd starts with an empty packet, whose flags UHD gives to the next one.
                    # A second stamp splits that off, so a short first burst keeps its end.
                    self._stamp(position + 1, piece.opens + 1 / self._rate)
                self._fresh = False
            output[filled : filled + count] = piece.samples[:count]
            filled += count
            piece.samples, piece.opens = piece.samples[count:], None
            if not len(piece.samples):
                if piece.closes:
                    self.add_item_tag(0, position + count - 1, _CLOSES, pmt.PMT_T)
                self.pieces.popleft()
        return filled

    def _stamp(self, position: int, time: float) -> None:
        seconds, fraction = divmod(time, 1.0)
        stamp = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
        self.add_item_tag(0, position, _TX_TIME, stamp)


class Streams:
    """Starts receiving at once. The transmitter is keyed only during bursts."""

    def __init__(self, device: Device, block_s: float) -> None:
        """Received samples are handed on in blocks of about `block_s`, or else by the packet."""
        rate = device.rx.rate
        self._top = gr.top_block("usrp")
        self._collector = _Collector(rate)
        self._feeder = _Feeder(rate)
        buffer = max(round(_BUFFER_S * rate), 1 << 14)
        device.rx.block.set_min_output_buffer(0, buffer)
        if (packets := round(block_s * rate / _PACKET)) > 1:
            # By itself the source hands on each packet, and each would wake Python.
            device.rx.block.set_recv_timeout(_RECEIVE_TIMEOUT_S, False)
            device.rx.block.set_max_noutput_items(packets * _PACKET)
        self._top.connect(device.rx.block, self._collector)
        if device.tx:
            self._feeder.set_min_output_buffer(0, buffer)
            self._top.connect(self._feeder, device.tx.block)
            self._top.msg_connect(device.tx.block, "async_msgs", self._collector, "events")
        self._top.start()
        ends = self._collector, self._feeder, *(chain.block for chain in device.chains)
        self.thread_names: tuple[str, ...] = tuple(block.name() for block in ends)
        """GNU Radio names each block's thread after it, and adds a number."""

    @property
    def newest(self) -> float:
        """The end of what has arrived. The device's clock is at least here."""
        return self._collector.newest

    def read(self, timeout: float) -> Stretch | None:
        """What has arrived, up to the first gap."""
        collector = self._collector
        if error := collector.error or self._feeder.error:
            raise RunFailed(f"the USRP's flowgraph failed: {type(error).__name__}: {error}")
        with suppress(Empty):
            while not collector.stretches:
                collector.arrivals.get(timeout=timeout)
        with collector.lock:
            stretches = collector.stretches
            if not stretches:
                return None
            origin, offset, _ = stretches[0]
            parts, count = [], 0
            while stretches and stretches[0].origin == origin and count < _MOST_AT_ONCE:
                parts.append(stretches.popleft().samples)
                count += len(parts[-1])
            collector.waiting -= count
        return Stretch(origin, offset, parts[0] if len(parts) == 1 else np.concatenate(parts))

    def discard(self) -> None:
        """Forget what has arrived so far, and any faults."""
        with self._collector.lock:
            self._collector.stretches.clear()
            self._collector.waiting = 0
            self._collector.faults.clear()

    def take_faults(self) -> Counter[str] | None:
        if not self._collector.faults:
            return None
        with self._collector.lock:
            faults, self._collector.faults = self._collector.faults, Counter()
        return faults

    def write(self, samples: Samples, opens: float | None, closes: bool) -> None:
        """The next samples of the current burst, or the first of one that `opens` at a time."""
        if opens is not None:
            with self._collector.lock:
                self._collector.burst_times.append(opens)
        with self._feeder.queued:
            self._feeder.pieces.append(_Piece(samples, opens, closes))
            self._feeder.queued.notify()

    def silence(self) -> None:
        """Blank what has not reached the sink. It is still sent, as it may close a burst."""
        with self._feeder.queued:
            for piece in self._feeder.pieces:
                piece.samples = np.zeros_like(piece.samples)

    def close(self) -> None:
        with self._feeder.queued:
            self._feeder.pieces.clear()
            self._feeder.closing = True
            self._feeder.queued.notify()
        self._top.stop()
        waiter = threading.Thread(target=self._top.wait, daemon=True)
        waiter.start()
        waiter.join(_STOP_TIMEOUT_S)
