"""A USRP as the radio sees it: root watts at the connector, on the run's clock."""

import math
from collections import Counter

import numpy as np

from flowgraphs.resampling import Resampler
from flowgraphs.usrp_device import uhd_errors
from flowgraphs.usrp_streams import Streams, Stretch
from node_daemon.radio.front_end import Block, Burst
from node_daemon.usrp.config import UsrpConfig
from node_daemon.usrp.mixer import Mixer, Piece
from node_daemon.usrp.setup import Usrp
from node_daemon.usrp.turnaround import measure_turnaround
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy import minimum_turnaround
from sdrbed_core.wire.deployment import HostClock

COMMITTED_S = 0.45
"""The most that a device is handed ahead of time, and so goes on sending after a mute or a kill."""
_LONGEST_LEAD_S = 0.3
_LONGEST_BATCH_S = 0.01
_CLIPPING = 0.99
_LAG_SAMPLES = 16
"""Of a channel. The radio's clock may be this far behind the samples that it was given."""


class UsrpFrontEnd:
    def __init__(self, node: NodeSetup, config: UsrpConfig, host_clock: HostClock) -> None:
        network = node.network
        self.usrp = usrp = Usrp(node, config, host_clock)
        self.band, self.notes = usrp.band, tuple(usrp.notes)
        self.clock_uncertainty = usrp.clock_uncertainty
        self._node, self._rate = node, usrp.rate
        self._root_watts = np.float32(math.sqrt(usrp.rx_full_scale_w))
        self._counts: Counter[str] = Counter()
        self._mixer: Mixer | None = None
        self._streams: Streams | None = None
        self._zero = 0.0
        self._received = 0
        self._inward = self._outward = None
        if usrp.device_rate != usrp.rate:
            self._inward = Resampler(usrp.device_rate, usrp.rate)
            self._outward = Resampler(usrp.rate, usrp.device_rate)
        self._next_stretch: tuple[float, int] | None = None
        self._resampled_from = 0
        self._opens: float | None = None
        try:
            with uhd_errors("set up the USRP"):
                self._streams = Streams(usrp.device)
                measured = measure_turnaround(usrp.device, self._streams)
        except BaseException:
            self.close()
            raise
        self.turnaround = max(measured, config.min_turnaround, minimum_turnaround(network))
        self._lead = min(max(self.turnaround, network.turnaround), _LONGEST_LEAD_S)
        self._batch = min((self._lead - measured) / 4, _LONGEST_BATCH_S)

    def start(self, zero: float, counts: Counter[str]) -> None:
        assert self._streams is not None
        self._counts = counts
        with uhd_errors("read the USRP's clock"):
            self._zero = self.usrp.timebase.device_time(zero)
        if allowance := self.usrp.allowance:
            network = self._node.network
            # Only here can a burst be decided while another is already on the air.
            in_pieces = not network.slots and network.channels > 1 and len(self._node.outgoing) > 1
            self._mixer = Mixer(self.usrp.tx_full_scale_w, allowance.max_power, in_pieces, counts)
        self._streams.discard()
        self._streams.gather(round(self._batch * self.usrp.device_rate))
        self._received = self._position(self._streams.newest)

    def receive(self, timeout: float) -> Block | None:
        assert self._streams is not None
        stretch = self._streams.read(timeout)
        self._counts.update(self._streams.take_faults())
        self.usrp.check_reference()
        if stretch is None:
            return None
        samples = stretch.samples
        parts = np.abs(samples.view(np.float32))
        if parts.max() > _CLIPPING:
            clipped = (parts.reshape(-1, 2) > _CLIPPING).any(axis=1)
            self._counts["clipped_rx_samples"] += int(clipped.sum())
        samples *= self._root_watts
        block = self._at_band_rate(stretch)
        self._received = block.start + len(block.samples)
        return block if len(block.samples) else None

    def send(self, bursts: list[Burst]) -> None:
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

    def mute(self) -> None:
        if self._mixer and self._streams:
            self._streams.silence()
            if rest := self._mixer.clear():
                self._write(rest)

    def close(self) -> None:
        streams, self._streams = self._streams, None
        if streams:
            streams.close()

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

    def _write(self, piece: Piece) -> None:
        assert self._streams is not None
        samples = piece.samples
        if piece.opens is not None:
            self._opens = self._zero + piece.opens / self._rate - self.usrp.tx_advance_s
        if self._outward is not None:
            if piece.opens is not None:
                self._outward.restart()
            samples = self._outward.push(samples, piece.closes)
        if len(samples):
            self._streams.write(samples, self._opens, piece.closes)
            self._opens = None
