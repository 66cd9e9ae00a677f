"""Continuous time on a channel with gains: powers add up, at every node and every instant."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import BROADCAST, Link, NodeSetup
from sdrbed_core.phy.decoding import required_sinr
from sdrbed_core.scenario import Scenario
from sim_backend.channel import Channel
from sim_backend.packet.band import Band, Emission, Footprint, remove_from
from sim_backend.packet.base import PacketStation, World, as_received
from sim_backend.packet.levels import Levels
from sim_backend.packet.reception import Antenna, Reception
from sim_backend.packet.unslotted import Copies, Transmission

_FRAME_TIMES_BETWEEN_REFRESHES = 32


class SinrTransmission(Transmission):
    __slots__ = ("band", "copies", "decoded", "emission", "others", "reception", "share", "station")

    station: "SinrStation"
    """The sender."""
    band: Band
    share: float
    """Of the sender's full power."""
    emission: Emission | None
    """None until it is on the air."""
    reception: Reception | None
    others: Sequence[Reception]
    copies: Copies | None
    """None until it has left the air."""
    decoded: bool

    def start(self) -> None:
        if self.withdrawn:
            return
        sender, band, frame = self.station, self.band, self.frame
        if sender.clock.has_due_before(self.touching_until()):
            self._clear_touching()
        receiver: SinrStation | None = self.receiver  # type: ignore[assignment]
        footprint = band.footprints.get(sender.index)
        if footprint is None or footprint.version != band.version:
            footprint = band.footprint(sender.index, sender.max_power_w, sender.partners)
        powers = footprint.mean
        fading = sender.medium.fading
        if fading is not None:
            fades = fading.powers(frame.start, sender.index)
            powers = Levels(powers.array * fades[footprint.nodes, frame.channel])
        if self.share != 1.0:
            powers = Levels(powers.array * self.share)
        footprint.energy += self.share * (frame.end - frame.start)

        self.reception = None
        if receiver is not None:
            # Only under `links: any` can it lie beyond the footprint, where signals are negligible.
            offset = receiver.place - footprint.first
            beyond = sender.any_links and not 0 <= offset < len(powers.array)
            signal_w = 0.0 if beyond else powers.at[offset]
            self.reception = Reception(receiver.antenna, band, signal_w, frame.start)
        shared = receiver is None or sender.world.listeners
        self.others = self._reach_audience(footprint, powers) if shared else ()
        self.emission = Emission(sender.place, frame.start, frame.end, footprint, powers)
        band.on_air.append(self.emission)
        footprint.power.add(powers)
        footprint.peak.raise_to(footprint.power)

        sender.antenna.begin_sending(frame.end)
        if band.awaiting_busy:
            for offset in footprint.power.places_from(footprint.busy_above):
                woken = sender.medium.stations[footprint.first + offset]
                woken.became_busy(band)

    def end(self) -> None:
        sender, band = self.station, self.band
        remove_from(sender.pending, self)
        if (emission := self.emission) is not None:
            if self.copies is None:
                self._leave_air(emission)
            if band.awaiting_idle:
                footprint = emission.footprint
                for offset in footprint.power.places_below(footprint.idle_below):
                    woken = sender.medium.stations[footprint.first + offset]
                    woken.became_idle(band)
        if sender.on_idle:
            sender.became_idle(band)
        if self.copies is not None:
            self.conclude(self.decoded, self.copies)

    def _leave_air(self, emission: Emission) -> None:
        band, frame, copies = self.band, self.frame, []
        band.take_off(emission)
        for other in self.others:
            if other.decodes(frame):
                copies.append((other.antenna.station, as_received(frame)))
        frame.sinr = 0.0
        self.copies = copies
        self.decoded = self.reception is not None and self.reception.decodes(frame)
        if band.ended is not None and band.on_air:
            band.remember(emission)

    def _clear_touching(self) -> None:
        """Take off the frames that end as this one starts. Agents are told at the usual time."""
        medium, now, until = self.station.medium, self.frame.start, self.touching_until()
        for band in medium.bands:
            for position in range(len(band.on_air) - 1, -1, -1):
                emission = band.on_air[position]
                if emission.end < until:
                    other = medium.stations[emission.place].pending[0]
                    if self.touches(other.frame):
                        emission.end = other.station.antenna.sending_until = now
                        other._leave_air(emission)

    def _reach_audience(self, footprint: Footprint, powers: Levels) -> list[Reception]:
        frame, band, medium = self.frame, self.band, self.station.medium
        audience = medium.world.audience(frame)
        if not audience:
            return []
        hopeless = medium.hopeless_snr if frame.min_sinr is None else frame.min_sinr / 2
        receptions = []
        for offset in (powers.array > hopeless * footprint.noise_w).nonzero()[0].tolist():
            station = medium.stations[footprint.first + offset]
            if station in audience and station is not self.receiver:
                signal_w = powers.array.item(offset)
                receptions.append(Reception(station.antenna, band, signal_w, frame.start))
        return receptions


class SinrStation(PacketStation):
    __slots__ = (
        "_on_busy", "_sensed", "antenna", "any_links", "medium", "on_idle", "partners", "pending",
        "place",
    )  # fmt: skip

    def __init__(self, node: NodeSetup, medium: "SinrMedium", place: int) -> None:
        super().__init__(node, medium.world)
        self.medium = medium
        self.place = place
        ends = [link.receiver for link in node.outgoing] + [link.sender for link in node.incoming]
        self.partners = [medium.places[name] for name in ends] or [place]
        """The places of its links' other ends."""
        self.any_links = node.network.any_links
        self.pending: list[SinrTransmission] = []
        self.antenna = Antenna(self, place)
        links = *node.outgoing, *node.incoming, BROADCAST
        self._sensed = tuple([(link.name, link) for link in links])
        self.on_idle: dict[str, Callable[[], None]] = {}
        self._on_busy: dict[str, Callable[[], None]] = {}

    def transmit(self, frame: Frame, power_w: float) -> None:
        transmission = SinrTransmission(self, frame)
        transmission.station = self
        transmission.emission = transmission.copies = None
        transmission.band = self.medium.bands[frame.channel]
        transmission.share = power_w / self.max_power_w
        free_from = self.pending[-1].frame.end if self.pending else 0.0
        self.pending.append(transmission)
        transmission.schedule(free_from)
        if self._on_busy:
            self.became_busy(transmission.band)

    def busy(self, link: Link) -> bool:
        if self.pending:
            return True
        band = self.medium.band_of(link)
        return band.power.at[self.place] >= band.busy_from.at[self.place]

    def hears(self, link: Link) -> bool:
        if self.antenna.sending_until > self.clock.now:
            return True
        band = self.medium.band_of(link)
        return band.power.at[self.place] >= band.busy_from.at[self.place]

    def when_idle(self, link: Link, callback: Callable[[], None]) -> None:
        self.on_idle[link.name] = callback
        if self.any_links and (link.name, link) not in self._sensed:
            self._sensed += ((link.name, link),)
        if self.pending:  # the end of its own frame will look again
            return
        self.medium.band_of(link).await_idle(self.place, True)

    def when_busy(self, link: Link, callback: Callable[[], None]) -> None:
        self._on_busy[link.name] = callback
        if self.any_links and (link.name, link) not in self._sensed:
            self._sensed += ((link.name, link),)
        self.medium.band_of(link).await_busy(self.place, True)

    def became_idle(self, band: Band) -> None:
        band.await_idle(self.place, False)
        for name, link in self._sensed:
            if not self.on_idle:
                break
            callback = self.on_idle.pop(name, None)
            if callback is None:
                continue
            if self.busy(link):
                self.when_idle(link, callback)
            else:
                callback()

    def became_busy(self, band: Band) -> None:
        band.await_busy(self.place, False)
        for name, link in self._sensed:
            callback = self._on_busy.pop(name, None)
            if callback is None:
                continue
            if self.busy(link):
                callback()
            else:
                self.when_busy(link, callback)

    def fall_silent(self) -> None:
        super().fall_silent()
        self.on_idle.clear()
        self._on_busy.clear()
        for transmission in self.pending:
            transmission.withdrawn = True


class SinrMedium:
    def __init__(self, world: World, nodes: list[NodeSetup], scenario: Scenario) -> None:
        self.world = world
        self.channel = Channel(scenario)
        self.fading = self.channel.fading
        self._average_below = scenario.average_below()
        self.hopeless_snr = required_sinr(world.network, 0) / 4
        """Nothing decodes below this."""
        positions = scenario.positions()
        along = positions[:, np.ptp(positions, axis=0).argmax()]
        node_at: list[int] = np.argsort(along, kind="stable").tolist()
        self.bands = [
            Band(world.network, self.channel, number, node_at, self._average_below)
            for number in range(world.network.channels)
        ]
        self.places = {nodes[index].name: place for place, index in enumerate(node_at)}
        stations = [SinrStation(node, self, self.places[node.name]) for node in nodes]
        self.stations = [stations[index] for index in node_at]
        """By place."""
        self._refreshed = 0.0
        self._follow_channel()
        world.clock.after(2 * world.network.frame_time, self._refresh)

    def band_of(self, link: Link) -> Band:
        return self.bands[link.channel if len(self.bands) > 1 else 0]

    def _follow_channel(self) -> None:
        """A frame keeps the gains of its start, but interferers come and go during it."""
        clock, channel = self.world.clock, self.channel
        if channel.advance(clock.now):
            for band in self.bands:
                band.version += 1
        if channel.interferers:
            outside_w = channel.outside_w(clock.now, clock.now)
            for number, band in enumerate(self.bands):
                band.change_outside(clock.now, outside_w[band.node_at, number])
                self._sum_afresh(band)
        if (time := channel.next_change(clock.now)) < math.inf:
            clock.at(time, self._follow_channel)

    def _sum_afresh(self, band: Band) -> None:
        band.sum_afresh()
        for place in band.power.places_below(band.idle_below):
            self.stations[place].became_idle(band)
        for place in band.power.places_from(band.busy_above):
            self.stations[place].became_busy(band)

    def _refresh(self) -> None:
        clock, network = self.world.clock, self.world.network
        for band in self.bands:
            if self._average_below:
                band.average_background(clock.now - self._refreshed, network.fading_mean_power)
            self._sum_afresh(band)
        self._refreshed = clock.now
        # Often at first, so that the background is there soon after the start.
        longest = _FRAME_TIMES_BETWEEN_REFRESHES * network.frame_time
        clock.after(min(clock.now, longest), self._refresh)
