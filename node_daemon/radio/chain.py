"""One node's flowgraphs and PHY, built for a run."""

from collections import deque
from collections.abc import Callable

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.modem import demodulation
from flowgraphs.modem.search import history
from flowgraphs.modem.signature import COMMON_PREAMBLE, Role
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.receive import GRAIN, POWER_WINDOW, Receiver
from flowgraphs.transmit import Transmitter
from node_daemon.radio.framing import Framing
from node_daemon.radio.modem_phy import ModemPhy
from node_daemon.radio.phy import Packed, Phy, Reception
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Network, NodeSetup
from sdrbed_core.node.rate_control import sinr_report
from sdrbed_core.phy.airtime import modem_symbols, rate_of
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.modem_profile import ModemProfile
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES, PULSE_SYMBOLS, frame_symbols, whole_samples

_LEAST_PUSH = 1024
_TOUCHING = 4
_FILTER_MEMORY = FIRST_PEAK + 2 * POWER_WINDOW


def _flowgraph_phy() -> Callable[[NodeSetup, Receiver, Transmitter, bool], Phy]:
    from node_daemon.radio.flowgraph_phy import FlowgraphPhy  # most runs need none of its imports

    return FlowgraphPhy


class SignalChain:
    """Frames to bursts, and the band's samples to channels. Positions are a channel's."""

    def __init__(self, node: NodeSetup, band: Band, repeatable: bool) -> None:
        network = node.network
        self.band = band
        self.position = 0
        """How far samples have come. The receiver has them all after `catch_up`."""
        self._framing = Framing(network)
        self._unfiltered: list[Samples] = []
        self._band_position = 0
        self._gaps: deque[tuple[int, int]] = deque(maxlen=256)
        self._sending: deque[tuple[int, int]] = deque()
        built_in = isinstance(network.phy, ModemProfile)
        if network.slots is not None:
            keep = 2 * whole_samples(network, network.frame_time) + _LEAST_PUSH
            self.receiver = Receiver(band, max(keep, LEAD_IN_SAMPLES), repeatable=repeatable)
        else:
            keep = max(history(frame_symbols(network) + network.phy.latency), LEAD_IN_SAMPLES)
            channels = range(network.channels)
            searched = channels if built_in else ()
            self.receiver = Receiver(band, keep, channels, searched, COMMON_PREAMBLE, repeatable)
        self.transmitter = Transmitter(band)
        self.phy: Phy = (ModemPhy if built_in else _flowgraph_phy())(
            node, self.receiver, self.transmitter, repeatable
        )
        self.retime(network)

    def retime(self, network: Network) -> None:
        """A slotted frame's length depends on the turnaround, which is settled last."""
        self._network = network
        self.symbols = frame_symbols(network)
        self.phy.retime(network)

    def pack(self, frame: Frame) -> Packed:
        rate = rate_of(self._network, frame)
        symbols, filler = modem_symbols(self._network, frame)
        payload = self._framing.pack(frame, self._network.phy.frame_bytes(symbols, rate))
        return Packed(frame, payload, rate, symbols, filler)

    def modulate(self, packed: Packed, power_w: float, role: Role = Role.DIRECT) -> Samples:
        return self.phy.modulate(packed, power_w, role)

    def decode(self, reception: Reception, channel: int) -> Frame | None:
        payload = self.phy.decode(reception)
        frame = None if payload is None else self._framing.unpack(payload, channel)
        if frame is not None:
            frame.rate, frame.relayed = reception.rate, reception.role != Role.DIRECT
            frame.sinr, frame.signal_w = reception.sinr, reception.signal_w
            if self._network.auto_rate and not frame.is_control:
                assert isinstance(reception, demodulation.Reception)  # other PHYs have one rate
                frame.sinr_report = sinr_report(reception.decoding_sinr())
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
            samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
            self.receiver.push(samples, not covered)
            self.phy.hear(samples, not covered)

    def talk_over(self, start: int, end: int) -> None:
        """No frame is heard that overlaps this stretch, which is later than the last."""
        sending = self._sending
        while sending and sending[0][1] < self.receiver.end - history(self.symbols):
            sending.popleft()
        if sending and start <= sending[-1][1] + _TOUCHING:
            start = sending.pop()[0]
        sending.append((start, end))

    def audible(self, start: int, whole: int) -> bool:
        """Whether a frame missed the node's own sending, the pulses' faint tails apart."""
        start, end = start + PULSE_SYMBOLS, whole - FIRST_PEAK
        return not any(began < end and start < ended for began, ended in self._sending)

    def deaf(self, start: int, end: int) -> bool:
        """Whether lost samples spoil any of this stretch."""
        if not self._gaps:
            return False
        return any(first < end and start < last + _FILTER_MEMORY for first, last in self._gaps)
