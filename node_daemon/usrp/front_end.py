"""A USRP as the radio sees it: root watts at the connector, on the run's clock."""

import math
import time
from collections import Counter

import numpy as np

from flowgraphs.usrp_device import Chain, Device, uhd_errors
from flowgraphs.usrp_streams import Streams
from node_daemon.radio.front_end import Block, Burst
from node_daemon.usrp import levels, tuning
from node_daemon.usrp.config import UsrpConfig
from node_daemon.usrp.mixer import Mixer, Piece
from node_daemon.usrp.permission import check_oscillator, lo_offset, permission
from node_daemon.usrp.timebase import Timebase, lock_reference
from node_daemon.usrp.turnaround import measure_turnaround
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy import minimum_turnaround
from sdrbed_core.phy.band import Band

COMMITTED_S = 0.45
"""The most that a device is handed ahead of time, and so goes on sending after a mute or a kill."""
_LONGEST_LEAD_S = 0.3
_LONGEST_BATCH_S = 0.01
_LOCK_CHECK_S = 1.0
_CLIPPING = 0.99
_LAG_SAMPLES = 16
"""Of a channel. The radio's clock may be this far behind the samples that it was given."""


class UsrpFrontEnd:
    def __init__(self, node: NodeSetup, config: UsrpConfig) -> None:
        network = node.network
        if network.frequency is None:
            raise BadInput("channel.frequency: is required on USRPs, such as 2.45 GHz")
        self.band = Band.guarded(network)
        self.notes: tuple[str, ...] = ()
        self._node, self._config, self._centre = node, config, network.frequency
        self._rate = self.band.sample_rate
        self._allowance = permission(config, node, self.band, self._centre)
        self._counts: Counter[str] = Counter()
        self._mixer: Mixer | None = None
        self._streams: Streams | None = None
        self._zero = 0.0
        self._received = 0
        self._lock_check_at = 0.0
        with uhd_errors(f"open the USRP {config.device!r} (try `sdrbed doctor`)"):
            self._device = Device(config.device, self._rate, self._allowance is not None)
        try:
            with uhd_errors("set up the USRP"):
                self._set_up()
                self._timebase = Timebase(self._device, config, network.duration)
                self._streams = Streams(self._device)
                measured = measure_turnaround(self._device, self._streams)
        except BaseException:
            self.close()
            raise
        slip = abs(self._rate / self.band.sample_rate - 1) * network.duration
        self.clock_uncertainty = self._timebase.uncertainty + slip
        self.turnaround = max(measured, config.min_turnaround, minimum_turnaround(network))
        self.notes += (self._timebase.note,)
        self._lead = min(max(self.turnaround, network.turnaround), _LONGEST_LEAD_S)
        self._batch = min((self._lead - measured) / 4, _LONGEST_BATCH_S)

    def _set_up(self) -> None:
        device, config, centre = self._device, self._config, self._centre
        device.select(config.subdevice, config.rx_antenna, config.tx_antenna)
        lock_reference(device, config)
        self._rate = tuning.set_rate(device, self.band)
        offset = lo_offset(config, self.band, centre)
        tuning.tune(device.rx, self.band, centre, offset)
        self.notes += (f"{device.model} at {centre / 1e6:.9g} MHz and {self._rate / 1e3:g} kS/s.",)
        heard = levels.receive_level(config, centre, self._set_gain(device.rx, config.rx_gain))
        self._root_watts = np.float32(math.sqrt(heard.full_scale_w))
        self.notes += tuple(heard.notes)
        if device.tx and self._allowance:
            oscillator = tuning.tune(device.tx, self.band, centre, offset).oscillator
            check_oscillator(self._allowance, oscillator)
            power_w = self._node.max_power_w
            gain = self._set_gain(device.tx, levels.transmit_gain(config, centre, power_w))
            self._full_scale_w, notes = levels.transmit_level(config, centre, gain, power_w)
            self.notes += tuple(notes)
        if config.clock_source == "internal":
            self.notes += tuple(tuning.free_running_notes(self.band, centre))
        if config.tx_advance is None and self._node.network.slots is not None:
            self.notes += (
                "usrp.tx_advance is not set, so the device's filters may delay bursts out of "
                "their slots; measure it with `sdrbed doctor --echo`.",
            )

    def _set_gain(self, chain: Chain, gain: float) -> float:
        actual = chain.set_gain(gain)
        asked = f", not the {gain:g} dB asked for" if abs(actual - gain) > 0.005 else ""
        self.notes += (f"The {chain.direction} gain is {actual:g} dB{asked}.",)
        return actual

    def start(self, zero: float, counts: Counter[str]) -> None:
        assert self._streams is not None
        self._counts = counts
        with uhd_errors("read the USRP's clock"):
            self._zero = self._timebase.device_time(zero)
        if self._allowance:
            network = self._node.network
            # Only here can a burst be decided while another is already on the air.
            in_pieces = not network.slots and network.channels > 1 and len(self._node.outgoing) > 1
            self._mixer = Mixer(self._full_scale_w, self._allowance.max_power, in_pieces, counts)
        self._streams.discard()
        self._streams.gather(round(self._batch * self._rate))
        self._received = self._position(self._streams.newest)

    def receive(self, timeout: float) -> Block | None:
        assert self._streams is not None
        stretch = self._streams.read(timeout)
        self._counts.update(self._streams.take_faults())
        self._check_reference()
        if stretch is None:
            return None
        samples = stretch.samples
        parts = np.abs(samples.view(np.float32))
        if parts.max() > _CLIPPING:
            clipped = (parts.reshape(-1, 2) > _CLIPPING).any(axis=1)
            self._counts["clipped_rx_samples"] += int(clipped.sum())
        samples *= self._root_watts
        start = self._position(stretch.origin) + stretch.offset
        self._received = start + len(samples)
        return Block(start, samples)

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

    def _position(self, device_time: float) -> int:
        return round((device_time - self._zero) * self._rate)

    def _write(self, piece: Piece) -> None:
        assert self._streams is not None
        opens = None
        if piece.opens:
            start, length = piece.opens
            opens = self._zero + (start - (self._config.tx_advance or 0.0)) / self._rate, length
        self._streams.write(piece.samples, opens)

    def _check_reference(self) -> None:
        """Without its reference, a device's time and frequency are both wrong from then on."""
        if self._config.clock_source == "internal" or time.monotonic() < self._lock_check_at:
            return
        self._lock_check_at = time.monotonic() + _LOCK_CHECK_S
        with uhd_errors("read the USRP's lock sensor"):
            locked = self._device.sensor_holds("ref_locked")
        if not locked:
            raise RunFailed(f"the USRP lost its {self._config.clock_source} reference")
