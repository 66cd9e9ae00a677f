"""One node's flowgraphs and modem, built for a run."""

from collections import deque
from typing import NamedTuple

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.modem.demodulation import Reception
from flowgraphs.modem.modem import Modem
from flowgraphs.modem.search import history
from flowgraphs.modem.signature import COMMON_PREAMBLE, Role, Signature
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.receive import GRAIN, POWER_WINDOW, Receiver
from flowgraphs.transmit import Transmitter
from node_daemon.radio.framing import Framing
from sdrbed_core.node.frames import Frame, receiver_of, sender_of
from sdrbed_core.node.network import Link, Network, NodeSetup
from sdrbed_core.phy.airtime import modem_symbols, rate_of
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES, PULSE_SYMBOLS, frame_symbols, whole_samples
from sdrbed_core.randomness import array_stream

_LEAST_PUSH = 1024
_TOUCHING = 4
_FILTER_MEMORY = FIRST_PEAK + 2 * POWER_WINDOW


class Packed(NamedTuple):
    """A frame that is known to fit, and has yet to be modulated."""

    frame: Frame
    payload: bytes
    rate: int
    symbols: int
    filler: int
    """Symbols that go before it, to make up a duration that the modem's lengths do not."""


class SignalChain:
    """Frames to bursts, and the band's samples to channels. Positions are a channel's."""

    def __init__(self, node: NodeSetup, band: Band, repeatable: bool) -> None:
        network = node.network
        self._node = node
        self.band = band
        self.position = 0
        """How far samples have come. The receiver has them all after `catch_up`."""
        self._framing = Framing(network)
        self._filler_random = array_stream(network.seed, "filler", node.name)
        self._unfiltered: list[Samples] = []
        self._band_position = 0
        self._gaps: deque[tuple[int, int]] = deque(maxlen=256)
        self._sending: deque[tuple[int, int]] = deque()
        self._slotted = network.slots is not None
        self._repeatable = repeatable
        self.retime(network)
        if self._slotted:
            keep = 2 * whole_samples(network, network.frame_time) + _LEAST_PUSH
            self.receiver = Receiver(band, max(keep, LEAD_IN_SAMPLES), repeatable=repeatable)
        else:
            keep, channels = max(history(self.symbols), LEAD_IN_SAMPLES), range(network.channels)
            self.receiver = Receiver(band, keep, (), channels, COMMON_PREAMBLE, repeatable)
        self.transmitter = Transmitter(band)

    def retime(self, network: Network) -> None:
        """A slotted frame's length depends on the turnaround, which is settled last."""
        self._network = network
        self.symbols = frame_symbols(network)
        self.modem = Modem(self.symbols)
        if not self._repeatable:  # on the air, time waits for the first frames
            self.modem.prepare()
        for link in *self._node.outgoing, *self._node.incoming:
            self.signature(link, link.sender)

    def signature(self, link: Link, sender: str) -> Signature:
        if not self._slotted:
            return self.modem.sender_signature(self._network.nodes.index(sender))
        key = link.name if sender == link.sender else f"{link.name}\0{sender}"
        return self.modem.link_signature(key)

    def pack(self, frame: Frame) -> Packed:
        rate = rate_of(self._network, frame)
        symbols, filler = modem_symbols(self._network, frame)
        payload = self._framing.pack(frame, self._network.phy.frame_bytes(symbols, rate))
        return Packed(frame, payload, rate, symbols, filler)

    def modulate(self, packed: Packed, power_w: float, role: Role = Role.DIRECT) -> Samples:
        frame, payload, rate, length, filler = packed
        receiver = receiver_of(frame)
        addressee = None if receiver is None else self._network.nodes.index(receiver)
        signature = self.signature(frame.link, sender_of(frame))
        symbols = self.modem.encode(payload, rate, signature, length, role, addressee)
        if filler:
            turns = self._filler_random.random(filler)
            symbols = np.concatenate([np.exp(2j * np.pi * turns), symbols], dtype=np.complex64)
        return self.transmitter.shape(symbols, frame.channel, power_w)

    def decode(self, reception: Reception, channel: int) -> Frame | None:
        payload = self.modem.decode(reception)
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

    def disregard(self, start: int, end: int) -> None:
        """Measure nothing in this stretch, as if its samples were lost."""
        self._gaps.append((start, end))

    def catch_up(self) -> None:
        if self._unfiltered:
            parts, self._unfiltered = self._unfiltered, []
            start, end = self.receiver.end - GRAIN, self.position
            covered = False
            for began, ended in self._sending:
                covered |= began < start and end < ended
            self.receiver.push(parts[0] if len(parts) == 1 else np.concatenate(parts), not covered)

    def talk_over(self, start: int, end: int) -> None:
        """No frame is heard that overlaps this stretch, which is later than the last."""
        sending = self._sending
        while sending and sending[0][1] < self.receiver.end - history(self.symbols):
            sending.popleft()
        if sending and start <= sending[-1][1] + _TOUCHING:
            start = sending.pop()[0]
        sending.append((start, end))

    def audible(self, first: int, whole: int) -> bool:
        """Whether a frame missed the node's own sending, the pulses' faint tails apart."""
        start, end = first - FIRST_PEAK + PULSE_SYMBOLS, whole - FIRST_PEAK
        return not any(began < end and start < ended for began, ended in self._sending)

    def deaf(self, start: int, end: int) -> bool:
        """Whether lost samples spoil any of this stretch."""
        if not self._gaps:
            return False
        return any(first < end and start < last + _FILTER_MEMORY for first, last in self._gaps)
