"""Continuous time on a channel with gains: powers add up, at every node and every instant.

A frame's SINR is taken against the largest sum of interference at any moment during it.
"""

import math
from collections.abc import Callable

import numpy as np

from sdrbed_core.frames import Frame
from sdrbed_core.network import Link, NodeSetup
from sdrbed_core.radio import Floats
from sim_backend.channel import Channel
from sim_backend.packet.base import PacketStation, World
from sim_backend.packet.unslotted import Transmission

_DEFAULT_SENSE_OVER_NOISE = 10.0
_FRAMES_BETWEEN_FRESH_SUMS = 64


class Band:
    """One channel's received power at every node, noise left out."""

    def __init__(self, noise_w: Floats, carrier_sense_w: float | None) -> None:
        self.noise_w: list[float] = noise_w.tolist()
        self.busy_from: list[float] = [
            (carrier_sense_w or _DEFAULT_SENSE_OVER_NOISE * noise) - noise for noise in self.noise_w
        ]
        self.power = np.zeros(len(noise_w))
        self.peak = np.zeros(len(noise_w))
        """The most since a frame for that node last began."""
        self.idle_below = np.full(len(noise_w), -math.inf)
        self.busy_above = np.full(len(noise_w), math.inf)
        """Finite where an agent waits, so that one comparison finds whom to wake."""
        self.busy_watched = False
        self.on_air: dict[SinrTransmission, Floats] = {}
        self._removed = 0

    def add(self, transmission: "SinrTransmission", powers: Floats) -> None:
        self.on_air[transmission] = powers
        self.power += powers
        np.maximum(self.peak, self.power, out=self.peak)

    def remove(self, transmission: "SinrTransmission") -> None:
        self.power -= self.on_air.pop(transmission)
        self._removed += 1
        # Rounding left by strong signals would in time rival the noise.
        if self._removed > _FRAMES_BETWEEN_FRESH_SUMS * len(self.on_air):
            self._removed = 0
            self.power.fill(0.0)
            for powers in self.on_air.values():
                self.power += powers


class SinrTransmission(Transmission):
    __slots__ = ("band", "peak", "power_w", "signal_w")
    sender: "SinrStation"
    receiver: "SinrStation"
    band: Band
    power_w: float
    signal_w: float
    peak: float

    def start(self) -> None:
        if self.withdrawn:
            return
        sender, receiver, band = self.sender, self.receiver, self.band
        powers = sender.received_powers(self.frame.channel, self.power_w)
        at = receiver.node.index
        for other in receiver.receiving:
            other.peak = max(other.peak, other.band.peak.item(at))
        band.peak[at] = self.peak = 0.0
        band.add(self, powers)
        self.signal_w = powers.item(at)
        if not sender.network.full_duplex:
            self.spoilt = receiver.sending_until > self.frame.start
            for other in sender.receiving:
                other.spoilt = other.spoilt or other.frame.end > self.frame.start
        receiver.receiving.append(self)
        sender.sending_until = self.frame.end
        if band.busy_watched:
            for index in (band.power >= band.busy_above).nonzero()[0].tolist():
                band.busy_above[index] = math.inf
                sender.peers[index].notify_busy()

    def end(self) -> None:
        sender, receiver, band, frame = self.sender, self.receiver, self.band, self.frame
        sender.pending.remove(self)
        decoded = False
        if self in band.on_air:
            at = receiver.node.index
            receiver.receiving.remove(self)
            interference = max(self.peak, band.peak.item(at)) - self.signal_w
            band.remove(self)
            if not self.spoilt and self.signal_w > 0.0:
                frame.signal_w = self.signal_w
                frame.sinr = self.signal_w / (band.noise_w[at] + max(interference, 0.0))
                error = sender.world.error_probability(frame, frame.sinr)
                decoded = error <= 0.0 or receiver.decoding_random.random() >= error
            for index in (band.power < band.idle_below).nonzero()[0].tolist():
                band.idle_below[index] = -math.inf
                sender.peers[index].notify_idle()
        if sender.on_idle:
            sender.notify_idle()
        self.conclude(decoded)


class SinrStation(PacketStation):
    def __init__(
        self,
        node: NodeSetup,
        world: World,
        channel: Channel,
        bands: list[Band],
        peers: list["SinrStation"],
    ) -> None:
        super().__init__(node, world)
        self.peers = peers
        self.pending: list[SinrTransmission] = []
        self.receiving: list[SinrTransmission] = []
        self.sending_until = 0.0
        self.on_idle: dict[str, Callable[[], None]] = {}
        self._on_busy: dict[str, Callable[[], None]] = {}
        self._channel = channel
        self._bands = bands
        self._mean_powers: dict[int, Floats] = {}

    def received_powers(self, channel: int, power_w: float) -> Floats:
        """What each node gets from a frame that this one starts now."""
        index, budget = self.node.index, self.node.max_power_w
        powers = self._mean_powers.get(channel)
        if powers is None:
            powers = budget * self._channel.mean_gains[index, :, channel]
            self._mean_powers[channel] = powers
        if self._channel.fading is not None:
            powers = powers * self._channel.fading.powers(self.clock.now, index)[:, channel]
        return powers if power_w == budget else powers * (power_w / budget)

    def forget_gains(self) -> None:
        self._mean_powers.clear()

    def transmit(self, frame: Frame, power_w: float) -> None:
        transmission = SinrTransmission(self, self.world.stations[frame.link.receiver], frame)
        transmission.band = self._bands[frame.channel]
        transmission.power_w = power_w
        free_from = self.pending[-1].frame.end if self.pending else 0.0
        self.pending.append(transmission)
        transmission.schedule(free_from)
        if self._on_busy:
            self.notify_busy()

    def busy(self, link: Link) -> bool:
        if self.pending:
            return True
        band, index = self._bands[link.channel], self.node.index
        return band.power.item(index) >= band.busy_from[index]

    def when_idle(self, link: Link, callback: Callable[[], None]) -> None:
        self.on_idle[link.name] = callback
        band, index = self._bands[link.channel], self.node.index
        band.idle_below[index] = band.busy_from[index]

    def when_busy(self, link: Link, callback: Callable[[], None]) -> None:
        self._on_busy[link.name] = callback
        band, index = self._bands[link.channel], self.node.index
        band.busy_above[index] = band.busy_from[index]
        band.busy_watched = True

    def notify_idle(self) -> None:
        for link in self.node.outgoing:
            if link.name in self.on_idle:
                callback = self.on_idle.pop(link.name)
                if self.busy(link):
                    self.when_idle(link, callback)
                else:
                    callback()

    def notify_busy(self) -> None:
        for link in self.node.outgoing:
            if link.name in self._on_busy and self.busy(link):
                self._on_busy.pop(link.name)()

    def fall_silent(self) -> None:
        self.on_idle.clear()
        self._on_busy.clear()
        for transmission in self.pending:
            transmission.withdrawn = True


def populate(world: World, nodes: list[NodeSetup], channel: Channel) -> None:
    bands = [Band(noise, world.network.carrier_sense_w) for noise in channel.noise_w.T]
    stations: list[SinrStation] = []
    stations += (SinrStation(node, world, channel, bands, stations) for node in nodes)

    def change_gains() -> None:
        channel.advance(world.clock.now)
        for station in stations:
            station.forget_gains()

    for time in channel.change_times:
        world.clock.at(time, change_gains)
