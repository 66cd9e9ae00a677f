"""The station of a slotted run.

Its clock waits at each edge of a slot for the samples that the step there needs, so an agent sees
the same times, in the same order, as on the packet radio.
"""

import math
from collections import deque
from collections.abc import Iterator

from flowgraphs.arrays import Samples
from flowgraphs.modem.signature import Role
from flowgraphs.sounding import Pilot, pilot_round, tone_symbols
from node_daemon.radio.phy import Reception
from node_daemon.radio.slot_meter import SlotMeter
from node_daemon.radio.station import StreamStation, Surroundings
from sdrbed_core.node.agent import Agent
from sdrbed_core.node.frames import Frame, sender_of
from sdrbed_core.node.network import BROADCAST, Link, NodeSetup, Switch
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.timing import SLACK_SYMBOLS, SlotTiming, turnaround_samples
from sdrbed_core.randomness import array_stream

_EDGE = 1e-7
"""Of a slot. The steps around a slot's edge are this far apart, to keep them in order."""

_FirstCopies = dict[tuple[str, int], tuple[Reception, Frame | None]]
"""Of one slot, by link and channel."""


class SlottedStation(StreamStation):
    def __init__(self, node: NodeSetup, around: Surroundings) -> None:
        super().__init__(node, around)
        network = self.network
        assert network.slots is not None
        self._plan = network.slots
        self._timing = SlotTiming.of(network)
        self._meter = SlotMeter(node, self.chain, self.noise)
        self._tone_random = array_stream(network.seed, "tones", node.name)
        self._switches = [event for event in node.events if isinstance(event, Switch)]
        self._pilots = [list(self._own_pilots(pilots)) for pilots in pilot_round(network)]
        """By slot of a round of sounding."""
        self._beacons = self.sync.plan if self.sync and self._plan.pilots_in_turnaround else None
        """If they take the pilots' place."""
        self._tones: dict[int, float] = {}
        self._sending_in: set[int] = set()
        self._tones_in: set[int] = set()
        """The slots, not yet ended, in which this node sends a frame, or a tone."""
        self._heard_data = self._heard_tones = False
        """Whether the slot just ended could be heard, which a half-duplex sender's cannot."""
        self._first_copies: deque[_FirstCopies] = deque({} for _ in range(1 + self.slots_ahead()))
        earliest = self.chain.position - super().shift() + turnaround_samples(network)
        self._slot = max(0, math.ceil(earliest / self._timing.samples_per_slot))
        self._start = self.own_position(self._timing.start(self._slot))
        """Of the current slot, among the chain's positions."""
        self._send_pilots(self._slot)
        self._steps = self._slots()
        self._awaited = next(self._steps)

    def advance(self) -> None:
        if self.clock.now > 0.0:
            self.run_until(math.nextafter(self.clock.now, math.inf))  # messages that take no time
        while self.chain.position >= self._awaited and not self.finished:
            self._awaited = next(self._steps, self._awaited)

    def shift(self) -> int:
        return self._start - self._timing.start(self._slot)

    def _slots(self) -> Iterator[int]:
        """Runs slot after slot, yielding the position that each step must wait for."""
        timing, frame_time, ahead = self._timing, self.network.frame_time, self.slots_ahead()
        waits_for_pilots = timing.decide == timing.silence
        while True:
            start = self._start
            yield start + timing.decide
            if self._plan.sounders and waits_for_pilots:
                self.chain.catch_up()
                self._meter.pilots_are_in(self._slot, start)
            self.run_until((self._slot + _EDGE) * frame_time)
            within_run = (self._slot + ahead + _EDGE) * frame_time < self.network.duration
            if self.on and within_run and not self.finished:
                self.begin_slot(self._slot + ahead)
            self._send_pilots(self._slot + 1)

            yield start + timing.decode
            self.run_until((self._slot + 1 - 3 * _EDGE) * frame_time)
            self.chain.catch_up()
            if not waits_for_pilots and (turn := self._pilot_turn(self._slot)) is not None:
                self._meter.pilots_are_in(turn, start)
            beacon_slot = self.sync is not None and self.sync.plan.takes_silence(self._slot)
            self._meter.data_is_in(start, not beacon_slot)
            self._heard_data = self.network.full_duplex or self._slot not in self._sending_in
            self._heard_tones = self.network.full_duplex or self._slot not in self._tones_in
            self._sending_in.discard(self._slot)
            self._tones_in.discard(self._slot)
            if self.on and not self.finished:
                self._decode()

            yield start + timing.end
            self.run_until((self._slot + 1 - _EDGE) * frame_time)
            if self.on and not self.finished:
                self.end_slot(self._slot)
            self._next_slot()

    def _next_slot(self) -> None:
        shift = self.shift()
        self._slot += 1
        self._start = self.own_position(self._timing.start(self._slot))
        if self.sync and (not self.sync.in_step or shift - self.shift() > 2 * SLACK_SYMBOLS):
            # Also after a step back, which may lead to samples that are no longer kept.
            end = max(self._start + self._timing.decode, self.chain.position)
            self.chain.disregard(self._start, end)

    def transmit(self, frame: Frame, power_w: float) -> None:
        ahead = self.slots_ahead()
        self._place_in_slot(frame, self._slot + ahead)
        self._send_data(frame, power_w, Role.RELAYED if frame.relayed else Role.DIRECT)
        last_slot = self._slot + ahead + frame.relayed * (1 + ahead)
        self.expect_acknowledgement(frame, (last_slot + 1 - 2 * _EDGE) * self.network.frame_time)

    def transmit_copy(self, frame: Frame, power_w: float) -> None:
        self._send_data(frame, power_w, Role.COPY)

    def send_tone(self, power_w: float, channel: int = 0) -> None:
        if not (self.deciding and self._plan.tone_symbols):
            raise ValueError("tones are sent from on_slot, and need SlotPlan.tone_symbols")
        if not 0 <= channel < self.network.channels:
            raise ValueError(f"{self.node.name} has no channel {channel}")
        self._tones[channel] = power_w
        if not (power_w >= 0.0 and sum(self._tones.values()) <= self.node.max_power_w * (1 + 1e-6)):
            raise ValueError(f"{self.node.name} may send {self.node.max_power_w} W, not {power_w}")

    def begin_slot(self, slot: int) -> None:
        self._tones = {}
        super().begin_slot(slot)
        start = self._timing.start(slot) + self._timing.tones
        for channel, power_w in self._tones.items():
            if power_w:
                self._tones_in.add(slot)
                symbols = tone_symbols(self._plan.tone_symbols, self._tone_random)
                self.emit(start, channel, self.chain.transmitter.shape(symbols, channel, power_w))

    def fall_silent(self) -> None:
        super().fall_silent()
        for copies in self._first_copies:
            copies.clear()

    def slots_ahead(self) -> int:
        return self._timing.slots_ahead

    def sounding_period(self) -> int:
        period = self._timing.sounding_period
        return self._beacons.slots_for(period) if self._beacons else period

    def noise_w(self) -> Floats:
        return self.noise.watts.copy()

    def gains(self) -> Floats:
        return self._meter.gains()

    def signed_gains(self) -> Floats:
        self._meter.gains()
        return self._meter.signed_gains

    def interference_w(self, link: Link | None = None) -> Floats | None:
        return self._meter.interference_w(link) if self._heard_data else None

    def tone_power_w(self) -> Floats | None:
        if not self._plan.tone_symbols:
            raise ValueError("tones need SlotPlan.tone_symbols")
        return self._meter.tone_power_w() if self._heard_tones else None

    def _own_pilots(self, pilots: list[Pilot]) -> Iterator[tuple[int, int, Samples]]:
        """Each with its start in the slot, and its channel."""
        channels = self.network.channels
        power_w = self.node.max_power_w / channels
        for sender, start, symbols in pilots:
            for channel in range(channels) if sender == self.node.name else ():
                yield start, channel, self.chain.transmitter.shape(symbols, channel, power_w)

    def _pilot_turn(self, slot: int) -> int | None:
        """The number of a slot among those that have pilots."""
        if self._beacons is None:
            return slot
        return (
            None if self._beacons.takes_silence(slot) else slot - self._beacons.beacons_before(slot)
        )

    def _send_pilots(self, slot: int) -> None:
        """They go out before the slot's events are due, so look ahead to those."""
        time = (slot + _EDGE) * self.network.frame_time
        past = [switch.on for switch in self._switches if switch.at < time]
        turn = self._pilot_turn(slot)
        if (past[-1] if past else True) and time < self.network.duration and turn is not None:
            for start, channel, pilot in self._pilots[turn % len(self._pilots)]:
                self.emit(self._timing.start(slot) + start, channel, pilot)

    def _send_data(self, frame: Frame, power_w: float, role: Role) -> None:
        slot = self._slot + self.slots_ahead()
        self._sending_in.add(slot)
        start = self._timing.start(slot) + self._timing.data
        self.emit(start, frame.channel, self.chain.modulate(self.chain.pack(frame), power_w, role))

    def _place_in_slot(self, frame: Frame, slot: int) -> None:
        frame.start = slot * self.network.frame_time
        frame.end = (slot + 1) * self.network.frame_time

    def _decode(self) -> None:
        earlier = self._first_copies.popleft()
        self._first_copies.append({})
        for _, frame in earlier.values():
            if frame is not None:
                self.acknowledge(frame)
        if not self._heard_data:
            return
        for link in self.node.incoming:
            for channel, reception in enumerate(self._meter.receptions(link, link.sender)):
                if reception is not None:
                    self._take(link, channel, reception, earlier.get((link.name, channel)))
        for link in list(self.listened):
            ends = link.sender, link.receiver
            for sender in () if self.node.name in ends else ends:
                for frame in self._frames(link, sender):
                    self.agent.on_overheard(frame)
        for link, sender in self._control_sources():
            for frame in self._frames(link, sender):
                self.frame_decoded(frame)

    def _control_sources(self) -> list[tuple[Link, str]]:
        """Each takes a search of its own, which is spared if nothing would come of it."""
        if self.air_slots and (senders := self.air_slots.possible_senders(self._slot)):
            return [(BROADCAST, name) for name in senders if name != self.node.name]
        handler = getattr(self.agent.on_control, "__func__", None)
        if handler is Agent.on_control and not self.node.traced:
            return []
        replies = [(link, link.receiver) for link in self.node.outgoing]
        others = (name for name in self.network.nodes if name != self.node.name)
        return replies + [(BROADCAST, name) for name in others]

    def _frames(self, link: Link, sender: str) -> Iterator[Frame]:
        """What the sender sent on the link in this slot. Relays' copies are left out."""
        for channel, reception in enumerate(self._meter.receptions(link, sender)):
            if reception is not None and reception.role != Role.COPY:
                frame = self._frame(link, channel, reception)
                if frame is not None and sender_of(frame) == sender:
                    yield frame

    def _take(
        self,
        link: Link,
        channel: int,
        reception: Reception,
        first: tuple[Reception, Frame | None] | None,
    ) -> None:
        if reception.role == Role.COPY and first is not None:
            if first[1] is not None:
                return
            if first[0].rate == reception.rate:
                reception = reception.combined(first[0])
        frame = self._frame(link, channel, reception)
        if reception.role == Role.RELAYED:
            # Its outcome comes after the relay's slot, whether or not the copy is needed.
            self._first_copies[-1][link.name, channel] = reception, frame
        elif frame is not None:
            self.acknowledge(frame)
        if frame is not None:
            self.frame_decoded(frame)

    def _frame(self, link: Link, channel: int, reception: Reception) -> Frame | None:
        frame = self.chain.decode(reception, channel)
        if frame is None or frame.link != link:
            return None
        self._place_in_slot(frame, self._slot)
        self.annotate(frame, self._start + self._timing.data, reception.length)
        if self.sync is not None and not math.isnan(reception.delay):
            bandwidth = self.network.bandwidth
            offset_hz = reception.carrier_offset * bandwidth / 2
            self.sync.note_arrival(reception.delay / bandwidth, offset_hz)
        return frame
