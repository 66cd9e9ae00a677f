"""Whether a frame decodes at one node, in continuous time.

A frame's SINR is taken against the largest sum of interference at any moment during it. A
threshold judges it by that. Without one, a frame that would fail so is judged by its overlaps, one
by one.
"""

from sdrbed_core.node.frames import Frame
from sdrbed_core.phy.airtime import control_symbols, rate_of, symbols_within
from sdrbed_core.phy.timing import frame_symbols
from sim_backend.packet.band import Band, remove_from
from sim_backend.packet.base import PacketStation

_FAINT = 0.05
"""Of the interference that a frame can stand. Anything weaker counts at its mean."""


class Antenna:
    """What a node is sending and receiving."""

    __slots__ = ("half_duplex", "place", "receiving", "sending_until", "station")

    def __init__(self, station: PacketStation, place: int) -> None:
        self.station = station
        self.place = place
        self.half_duplex = not station.network.full_duplex
        self.receiving: list[Reception] = []
        self.sending_until = 0.0

    def begin_sending(self, until: float) -> None:
        self.sending_until = until
        if self.half_duplex:
            for other in self.receiving:
                other.deaf = True


class Reception:
    """A frame on its way into one node."""

    __slots__ = ("antenna", "band", "deaf", "peak", "signal_w")

    peak: float

    def __init__(self, antenna: Antenna, band: Band, signal_w: float, start: float) -> None:
        """Call before the frame's power is added to the band."""
        self.antenna = antenna
        self.band = band
        self.signal_w = signal_w
        self._begin(start)

    def _begin(self, start: float) -> None:
        antenna = self.antenna
        self.deaf = antenna.half_duplex and antenna.sending_until > start
        for other in antenna.receiving:
            other.peak = max(other.peak, other.band.peak.at[antenna.place])
        self.band.peak.at[antenna.place] = self.peak = 0.0
        antenna.receiving.append(self)

    def decodes(self, frame: Frame) -> bool:
        """Call once, at the frame's end. Notes the measurements in the frame."""
        antenna, station, band = self.antenna, self.antenna.station, self.band
        remove_from(antenna.receiving, self)
        signal_w = frame.signal_w = self.signal_w
        if self.deaf or signal_w <= 0.0:
            return False
        peak = band.peak.at[antenna.place]
        interference = (peak if peak > self.peak else self.peak) - signal_w
        noise_w = band.noise_w.at[antenna.place]
        frame.sinr = signal_w / (noise_w + interference if interference > 0.0 else noise_w)
        sinr, weight = frame.sinr, station.world.interference_weight
        if weight > 1.0 and interference > 0.0 and frame.min_sinr is None:
            sinr = signal_w / (noise_w + weight * interference)
        error = station.world.error_probability(frame, sinr)
        if error <= 0.0:
            return True
        draw = station.draw("decoding")
        if draw >= error:
            return True
        if band.ended is None or frame.min_sinr is not None or interference <= 1e-3 * noise_w:
            return False
        return draw >= self._overlap_error(frame, error)

    def _overlap_error(self, frame: Frame, steady_error: float) -> float:
        network, place = self.antenna.station.network, self.antenna.place
        phy, rate = network.phy, rate_of(network, frame)
        faint_w = _FAINT * self.signal_w / phy.rates[rate].required_sinr
        faint_mean_w, overlaps = self.band.overlaps(place, frame, faint_w)
        symbols = frame_symbols(network)
        if frame.is_control:
            symbols = control_symbols(network, frame)
        elif frame.duration is not None:
            symbols = symbols_within(network, frame.duration)
        in_step = overlaps and all(start == 0.0 and end >= 1.0 for start, end, _ in overlaps)
        if in_step and phy.interference_weight == 1.0:
            return steady_error  # as the curves assume
        overlaps.append((-1.0, 2.0, faint_mean_w))
        noise_w, noises = self.band.noise_w.at[place], self.band.outside_overlaps(place, frame)
        return phy.overlap_error(symbols, rate, self.signal_w, noise_w, overlaps, noises)
