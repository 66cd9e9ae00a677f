"""One node's flowgraphs and modem, built for a run."""

from collections import deque

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.modem.coding import Codec
from flowgraphs.modem.demodulation import Reception
from flowgraphs.modem.search import history
from flowgraphs.modem.signature import Role, Signature
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.receive import POWER_WINDOW, Receiver
from flowgraphs.transmit import Transmitter
from node_daemon.radio.framing import Framing
from sdrbed_core import phy
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Link, Network, NodeSetup
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES, frame_symbols, whole_samples

_LEAST_PUSH = 1024
_FILTER_MEMORY = FIRST_PEAK + 2 * POWER_WINDOW


class SignalChain:
    """Frames to bursts, and the band's samples to channels. Positions are a channel's."""

    def __init__(self, node: NodeSetup, band: Band) -> None:
        network = node.network
        self.band = band
        self.position = 0
        """How far samples have come. The receiver has them all after `catch_up`."""
        self._framing = Framing(network)
        self._unfiltered: list[Samples] = []
        self._band_position = 0
        self._gaps: deque[tuple[int, int]] = deque(maxlen=256)
        self._slotted = network.slots is not None
        self.retime(network)
        if self._slotted:
            keep = 2 * whole_samples(network, network.frame_time) + _LEAST_PUSH
            self.receiver = Receiver(band, max(keep, LEAD_IN_SAMPLES))
        else:
            # A frame may come on any channel, whichever its link senses.
            self.receiver = Receiver(
                band,
                max(history(self.symbols), LEAD_IN_SAMPLES),
                sensed={link.channel for link in node.outgoing},
                searched=range(network.channels) if node.incoming else (),
                preamble=self.signature(node.incoming[0]).preamble if node.incoming else None,
            )
        self.transmitter = Transmitter(band)

    def retime(self, network: Network) -> None:
        """A slotted frame's length depends on the turnaround, which is settled last."""
        self.symbols = frame_symbols(network)
        self._codecs: dict[int, Codec] = {}
        self._signatures: dict[str, Signature] = {}

    def signature(self, link: Link) -> Signature:
        """By link where timing is known. Otherwise by receiver, which then needs one correlator."""
        key = f"link {link.name}" if self._slotted else f"node {link.receiver}"
        if key not in self._signatures:
            self._signatures[key] = Signature(self.symbols, key, searchable=not self._slotted)
        return self._signatures[key]

    def modulate(self, frame: Frame, power_w: float, role: Role = Role.DIRECT) -> Samples:
        rate = phy.DEFAULT_RATE if frame.rate is None else frame.rate
        codec = self._codec(rate)
        data = codec.encode(self._framing.pack(frame, codec.payload_bytes))
        symbols = self.signature(frame.link).frame(data, rate, role)
        return self.transmitter.shape(symbols, frame.channel, power_w)

    def decode(self, reception: Reception, channel: int) -> Frame | None:
        payload = self._codec(reception.rate).decode(reception.symbols)
        frame = None if payload is None else self._framing.unpack(payload, channel)
        if frame is not None:
            frame.rate, frame.relayed = reception.rate, reception.role != Role.DIRECT
            frame.sinr, frame.signal_w = reception.sinr, reception.signal_w
        return frame

    def begin(self, band_position: int) -> None:
        self.receiver.begin(band_position)
        self._band_position = band_position
        self.position = band_position // self.band.bins

    def hear(self, samples: Samples, lost: bool = False) -> None:
        """With `lost`, the samples only stand in for some that never came."""
        start = self.position
        self._band_position += len(samples)
        self.position = self._band_position // self.band.bins
        if lost:
            self._gaps.append((start, self.position + 1))
        self._unfiltered.append(samples)
        if self.position - self.receiver.end >= _LEAST_PUSH:
            self.catch_up()

    def catch_up(self) -> None:
        if self._unfiltered:
            parts, self._unfiltered = self._unfiltered, []
            self.receiver.push(parts[0] if len(parts) == 1 else np.concatenate(parts))

    def deaf(self, start: int, end: int) -> bool:
        """Whether lost samples spoil any of this stretch."""
        return any(first < end and start < last + _FILTER_MEMORY for first, last in self._gaps)

    def _codec(self, rate: int) -> Codec:
        if rate not in self._codecs:
            self._codecs[rate] = Codec(self.symbols, rate)
        return self._codecs[rate]
