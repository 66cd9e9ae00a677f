"""A USRP as the radio sees it: root watts at the connector, from the run's time zero."""

import gc
import math
import sys
import time
from collections import Counter

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.resampling import Resampler
from flowgraphs.usrp_device import uhd_errors
from flowgraphs.usrp_streams import Streams, Stretch
from node_daemon.clocks.reports import Equipment
from node_daemon.radio.front_end import Block, Burst
from node_daemon.radio.priority import RealTimePriority
from node_daemon.usrp.config import UsrpConfig
from node_daemon.usrp.mixer import Mixer, Piece
from node_daemon.usrp.setup import Usrp
from node_daemon.usrp.turnaround import DryRun, Turnaround
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy.band import CREST_FACTOR
from sdrbed_core.phy.timing import minimum_turnaround
from sdrbed_core.system.garbage import keep_freed_memory
from sdrbed_core.wire.deployment import HostClock

COMMITTED_S = 0.45
"""The most that a device is handed ahead of time, and so goes on sending after a mute or a kill."""
_LONGEST_LEAD_S = 0.3
_SHORTEST_BLOCK_S, _LONGEST_BLOCK_S = 0.9e-3, 0.01
_BLOCK_S_PER_MHZ = 0.25e-3
"""Unless a turnaround is asked for. A fast stream leaves less time for each block's fixed cost."""
_CLIPPING = 0.99
_SWITCH_INTERVAL_S = 2e-4
"""How long the streams' threads may wait for the interpreter's lock."""
_LAG_SAMPLES = 16
"""Of a channel. The radio's clock may be this far behind the samples that it was given."""
_WITH_PRIORITY = "The radio has real-time priority."
_WITHOUT_PRIORITY = (
    "The radio has ordinary priority, as the host allows no other; real-time priority takes an "
    "rtprio limit of 11."
)


class UsrpFrontEnd:
    simulated = False

    def __init__(self, node: NodeSetup, config: UsrpConfig, host_clock: HostClock) -> None:
        network = node.network
        self.usrp = usrp = Usrp(node, config, host_clock)
        self.band = usrp.band
        self.notes: tuple[str, ...] = ()
        self.clock_uncertainty = usrp.clock_uncertainty
        self._node, self._config, self._rate = node, config, usrp.rate
        self._root_watts = np.float32(math.sqrt(usrp.rx_full_scale_w))
        self._counts: Counter[str] = Counter()
        self._mixer: Mixer | None = None
        self._streams: Streams | None = None
        self._zero = self._lead = 0.0
        self._received = 0
        self._inward = self._outward = None
        if usrp.device_rate != usrp.rate:
            self._inward = Resampler(usrp.device_rate, usrp.rate)
            self._outward = Resampler(usrp.rate, usrp.device_rate)
        self._next_stretch: tuple[float, int] | None = None
        self._resampled_from = 0
        self._opens: float | None = None
        self._priority: RealTimePriority | None = None
        self._lapses = 0
        self._dc = np.complex64(0)
        self._heard_early: list[tuple[complex, int]] | None = []
        """The sum and the length of each block of the dry run."""
        block_s = network.turnaround / 5 or _BLOCK_S_PER_MHZ * usrp.rate / 1e6
        block_s = min(max(block_s, _SHORTEST_BLOCK_S), _LONGEST_BLOCK_S)
        try:
            with uhd_errors("set up the USRP"):
                self._streams = Streams(usrp.device, block_s)
                measured = self._dry_run()
        except BaseException:
            self.close()
            raise
        kept = measured.safe
        if measured.least <= network.turnaround < measured.safe:
            kept = network.turnaround
            self.notes += (
                f"The turnaround leaves this host no margin; it would choose "
                f"{measured.safe * 1e3:g} ms.",
            )
        self.notes += tuple(usrp.notes)
        self.turnaround = max(kept, config.min_turnaround, minimum_turnaround(network))

    def start(self, zero: float, turnaround: float, counts: Counter[str]) -> None:
        assert self._streams is not None
        self._counts, self._lead = counts, min(turnaround, _LONGEST_LEAD_S)
        with uhd_errors("read the USRP's clock"):
            self._zero = self.usrp.timebase.device_time(zero)
        if allowance := self.usrp.allowance:
            network = self._node.network
            # Only here can a burst be decided while another is already on the air.
            in_pieces = not network.slots and network.channels > 1 and len(self._node.outgoing) > 1
            self._mixer = Mixer(self.usrp.tx_full_scale_w, allowance.max_power, in_pieces, counts)
        self._hurry()
        self._streams.discard()
        self._next_stretch = None  # count from the new zero, even if nothing was discarded
        self._received = self._position(self._streams.newest)

    def equipment(self) -> Equipment:
        usrp, config = self.usrp, self._config
        with uhd_errors("read the USRP's clock"):
            pulse = usrp.timebase.last_pulse()
        if pulse is not None:
            pulse = (pulse - self._zero) * self._rate / self.band.sample_rate
        return Equipment(
            transmits=usrp.allowance is not None,
            referenced=config.referenced,
            pulse=pulse,
            rx_table=bool(config.calibration.rx),
            tx_table=bool(config.calibration.tx),
            configured_delay=usrp.tx_advance_s + usrp.rx_delay_s,
        )

    def receive(self, timeout: float) -> Block | None:
        assert self._streams is not None
        began = time.monotonic()
        stretch = self._streams.read(timeout)
        RealTimePriority.idle_s += time.monotonic() - began
        if self._priority and self._priority.lapses > self._lapses:
            self._counts["priority_lapses"] += 1
            self._lapses += 1
        if faults := self._streams.take_faults():
            self._counts.update(faults)
        self.usrp.check_reference()
        if stretch is None:
            return None
        samples = stretch.samples
        parts = np.abs(samples.view(np.float32))
        if parts.max() > _CLIPPING:
            clipped = (parts.reshape(-1, 2) > _CLIPPING).any(axis=1)
            self._counts["clipped_rx_samples"] += int(clipped.sum())
        if self._heard_early is not None:
            self._heard_early.append((complex(samples.sum()), len(samples)))
        samples -= self._dc
        samples *= self._root_watts
        block = self._at_band_rate(stretch)
        self._received = block.start + len(block.samples)
        return block if len(block.samples) else None

    def send(self, bursts: list[Burst], end: object = None) -> None:
        if self._mixer is None or self._streams is None:
            if bursts:
                raise RunFailed("this radio may not transmit: it has no usrp.allow, or is closed")
            return
        for burst in bursts:
            self._mixer.add(burst)
        horizon = self._received + round(self._lead * self._rate) - _LAG_SAMPLES * self.band.bins
        limit = self._received + round(COMMITTED_S * self._rate)
        for piece in self._mixer.release(self._position(self._streams.newest), horizon, limit):
            self._write(piece)

    def age(self, position: int) -> float:
        return (time.time_ns() - self._epoch_ns) / 1e9 - (self._zero + position / self._rate)

    def rehearse(self, bursts: list[Burst]) -> None:
        mixer = Mixer(CREST_FACTOR**2 * len(self.band.offsets), math.inf, False, Counter())
        for burst in bursts:
            mixer.add(burst)
        for piece in mixer.release(0, sys.maxsize, sys.maxsize):
            self._at_device_rate(piece)

    def mute(self) -> None:
        if self._mixer and self._streams:
            self._streams.silence()
            if rest := self._mixer.clear():
                self._write(rest)

    def close(self) -> None:
        streams, self._streams = self._streams, None
        if streams:
            streams.close()
        if self._priority:
            self._priority.release()

    def _hurry(self) -> RealTimePriority:
        # A full collection would pause the radio for some 20 ms; frozen objects are left out.
        gc.collect()
        gc.freeze()
        keep_freed_memory()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        assert self._streams is not None
        self._priority = RealTimePriority(self._streams.thread_names, self.usrp.usb_threads)
        return self._priority

    def _dry_run(self) -> Turnaround:
        """Nobody sends yet, so what it hears also shows the receiver's DC offset."""
        assert self._streams is not None and self._heard_early is not None
        dry_run, clock = DryRun(self._node, self.band), self.usrp.device.read_clock()
        self._epoch_ns = clock.epoch_ns
        priority = self._hurry()
        self._streams.discard()
        measured = dry_run.measure(self, clock.round_trip + self.usrp.tx_advance_s)
        priority.release()
        self._priority, self._lapses = None, 0
        total, count = np.sum(self._heard_early, axis=0)
        self._dc, self._heard_early = np.complex64(total / count), None
        self.notes += (_WITH_PRIORITY if priority.granted else _WITHOUT_PRIORITY,)
        return measured

    def _position(self, stamp: float) -> int:
        """Of the received sample that has this time on the device's clock."""
        return round((stamp - self.usrp.rx_delay_s - self._zero) * self._rate)

    def _at_band_rate(self, stretch: Stretch) -> Block:
        origin, offset, samples = stretch
        if self._inward is None:
            return Block(self._position(origin) + offset, samples)
        if (origin, offset) != self._next_stretch:
            self._inward.restart()
            self._resampled_from = self._position(origin + offset / self.usrp.device_rate)
        self._next_stretch = origin, offset + len(samples)
        return Block(self._resampled_from + self._inward.produced, self._inward.push(samples))

    def _at_device_rate(self, piece: Piece) -> Samples:
        if self._outward is None:
            return piece.samples
        if piece.opens is not None:
            self._outward.restart()
        return self._outward.push(piece.samples, piece.closes)

    def _write(self, piece: Piece) -> None:
        assert self._streams is not None
        if piece.opens is not None:
            self._opens = self._zero + piece.opens / self._rate - self.usrp.tx_advance_s
        if len(samples := self._at_device_rate(piece)):
            self._streams.write(samples, self._opens, piece.closes)
            self._opens = None
