"""Slotted time: every node decides, then all of the slot's frames are resolved together."""

from collections import deque
from typing import Any

import numpy as np

from sdrbed_core.compiled import IN_USE
from sdrbed_core.node.frames import Frame, receiver_of
from sdrbed_core.node.network import BROADCAST, Link, NodeSetup, SlotPlan
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.estimates import NonNegativeEstimates
from sdrbed_core.phy.timing import PILOT_SYMBOLS, SlotTiming
from sdrbed_core.randomness import array_stream
from sim_backend.channel import Channel
from sim_backend.fading import Complexes
from sim_backend.packet.base import PacketStation, World, as_received

# A slot is resolved this share of it early, and the next is decided as much late. Samples, events
# and instant messages fall in between, however their times round.
_EDGE = 1e-7
_LOOPS = IN_USE


class _Sent:
    def __init__(self, sender: "SlotStation", frame: Frame, power_w: float, is_copy: bool) -> None:
        self.sender = sender
        self.index = sender.index
        self.frame = frame
        self.power_w = power_w
        self.is_copy = is_copy


class _Reception:
    """A frame at its link's receiver. One draw serves both copies, so a second can only help."""

    def __init__(self, sender: "SlotStation", frame: Frame, draw: float) -> None:
        self.sender = sender
        self.frame = frame
        self.draw = draw
        self.sinr = 0.0
        self.decoded = False


_Receptions = dict[tuple[str, int], _Reception]
"""By link and channel."""


class SlotMedium:
    def __init__(
        self, world: World, plan: SlotPlan, channel: Channel, graph: dict[str, list[str]] | None
    ) -> None:
        self.world = world
        self.plan = plan
        self.channel = channel
        self.stations: dict[str, SlotStation] = {}
        self.slot = self.ended = 0
        self.ahead = SlotTiming.of(world.network).slots_ahead
        self.sent: list[_Sent] = []
        self.decided: list[_Sent] = []
        """For the slot that agents last decided: the present one, or the next."""
        self.gains = channel.mean_gains
        self.tone_powers = np.zeros_like(channel.noise_w)
        self.decided_tones = self.tone_powers.copy() if self.ahead else self.tone_powers
        self._heard_w = np.zeros_like(channel.noise_w)
        """Signals at each node in the slot just ended, without the noise."""
        self._unwanted_w = np.zeros(world.network.channels)
        # The same arrays as memoryviews, which are quicker for one number at a time.
        self._gain: Any = self.gains.data
        self._heard: Any = self._heard_w.data
        self._noise: Any = channel.noise_w.data
        self._unwanted: Any = self._unwanted_w.data
        self.outside_w = np.zeros_like(channel.noise_w)
        """From the interferers that are on at any moment of this slot."""
        self._half_duplex = not world.network.full_duplex
        self._by_link: dict[str, list[_Sent]] = {}
        self._sounded: Floats | None = None
        self._off: list[int] = []
        """The rows of the sounders that were off as the slot began."""
        self.sounding: list[SlotStation] = []
        indices = world.scenario.node_indices()
        self.sounders = np.array([indices[name] for name in plan.sounders], np.intp)
        # Faded gains are new in each slot, so agents may be given them without a copy.
        self._all_sound = plan.sounders == world.network.nodes and channel.fading is not None
        self._graph = graph
        self._awaiting_copy: deque[_Receptions] = deque({} for _ in range(1 + self.ahead))
        """By slot, the oldest first."""
        world.clock.at(_EDGE * world.network.frame_time, self._begin)

    def _begin(self) -> None:
        clock, frame_time = self.world.clock, self.world.network.frame_time
        self.channel.advance(clock.now)
        self.gains = self.channel.power_gains(clock.now)
        self._gain = self.gains.data
        if self.channel.interferers:
            self.outside_w = self.channel.outside_w(clock.now, (self.slot + 1 - _EDGE) * frame_time)
        if self.ahead:
            self.sent, self.decided = self.decided, []
            self.tone_powers, self.decided_tones = self.decided_tones, self.tone_powers
        else:
            self.sent = self.decided = []
        self.decided_tones.fill(0.0)
        self._off = []
        for row, station in enumerate(self.sounding):
            if not station.on:
                self._off.append(row)
        self._sounded = None
        slot = self.slot + self.ahead
        if (slot + _EDGE) * frame_time < self.world.network.duration:
            for station in self.stations.values():
                if station.on:
                    station.begin_slot(slot)
        clock.at((self.slot + 1 - _EDGE) * frame_time, self._end)

    def sounded(self, at: int) -> Floats:
        """Indexed [sounder, channel]. Where gains are steady, few slots need them."""
        if self._sounded is None:
            gains = self.gains.swapaxes(0, 1)
            if self._off or not self._all_sound:
                gains = gains.take(self.sounders, axis=1)
            if self._off:
                gains[:, self._off] = 0.0
            self._sounded = gains
        sounded: Floats = self._sounded[at]
        return sounded

    def _end(self) -> None:
        self.ended, self._by_link = self.slot, {}
        self._heard_w[:] = self.outside_w
        for sent in self.sent:
            self._add_power(sent)
            self._by_link.setdefault(sent.frame.link.name, []).append(sent)
            if self._half_duplex:
                sent.sender.deaf_slot = self.slot
        earlier = self._awaiting_copy.popleft()
        self._awaiting_copy.append({})
        for sent in self.sent:
            self._resolve(sent, earlier)
        for reception in earlier.values():
            self._acknowledge(reception)
        for station in self.stations.values():
            if station.on:
                station.end_slot(self.slot)
        self.slot += 1
        self.world.clock.at((self.slot + _EDGE) * self.world.network.frame_time, self._begin)

    def _add_power(self, sent: _Sent) -> None:
        sender, channel, power_w = sent.index, sent.frame.channel, sent.power_w
        if _LOOPS:  # which cost less than a call to numpy
            for at in range(len(self._heard)):
                self._heard[at, channel] += power_w * self._gain[sender, at, channel]
        else:
            self._heard_w[:, channel] += power_w * self.gains[sender, :, channel]

    def _resolve(self, sent: _Sent, earlier: _Receptions) -> None:
        frame = sent.frame
        if (name := receiver_of(frame)) is None:
            self._reach_audience(sent, None)
            return
        receiver = self.stations[name]
        if sent.is_copy:
            reception = earlier.get((frame.link.name, frame.channel))
            if reception is not None and reception.frame.number == frame.number:
                self._receive(sent, receiver, reception)
            return
        reception = _Reception(sent.sender, frame, receiver.draw("decoding"))
        self._receive(sent, receiver, reception)
        if self.world.listeners:
            self._reach_audience(sent, receiver)
        if frame.relayed:
            self._awaiting_copy[-1][frame.link.name, frame.channel] = reception
        else:
            self._acknowledge(reception)

    def _reach_audience(self, sent: _Sent, receiver: "SlotStation | None") -> None:
        for each in list(self.world.audience(sent.frame)):
            if each is not sent.sender and each is not receiver:
                listener = self.stations[each.node.name]
                own = _Reception(sent.sender, as_received(sent.frame), listener.draw("decoding"))
                if self._decodes(sent, listener, own):
                    listener.overhear(own.frame)

    def _receive(self, sent: _Sent, receiver: "SlotStation", reception: _Reception) -> None:
        if not reception.decoded and self._decodes(sent, receiver, reception):
            reception.decoded = True
            self.world.deliver(receiver, reception.frame, False)

    def _decodes(self, sent: _Sent, receiver: "SlotStation", reception: _Reception) -> bool:
        frame, at = reception.frame, receiver.index
        if not (sent.sender.on and receiver.on):
            return False
        if self._graph is not None:
            return self._has_no_conflict(sent, self._graph)
        signal_w = self._signal_w(sent, at)
        if receiver.deaf_slot == self.ended or signal_w <= 0.0:
            return False
        interference = max(0.0, self._heard[at, frame.channel] - signal_w)
        unwanted_w = self._noise[at, frame.channel] + interference
        frame.sinr = reception.sinr = reception.sinr + signal_w / unwanted_w
        frame.signal_w = frame.sinr * unwanted_w
        original = frame if sent.is_copy else sent.frame  # which alone has `min_sinr`
        sinr, weight = frame.sinr, self.world.interference_weight
        if weight != 1.0 and original.min_sinr is None:
            frames_w = interference - self.outside_w.item(at, frame.channel)
            sinr = signal_w / (unwanted_w + (weight - 1.0) * frames_w)
        return reception.draw >= self.world.error_probability(original, sinr)

    def _has_no_conflict(self, sent: _Sent, graph: dict[str, list[str]]) -> bool:
        # A broadcast has no place in the graph, so it conflicts with every frame.
        name, channel = sent.frame.link.name, sent.frame.channel
        conflicting = [name, BROADCAST.name, *graph.get(name, self._by_link)]
        others = (other for link in conflicting for other in self._by_link.get(link, ()))
        return all(other is sent or other.frame.channel != channel for other in others)

    def _acknowledge(self, reception: _Reception) -> None:
        if reception.sender.on:
            frame = reception.frame
            decoder = self.world.stations.get(frame.link.receiver) if reception.decoded else None
            self.world.acknowledge(reception.sender, frame, decoder)

    def _signal_w(self, sent: _Sent, at: int) -> float:
        gain: float = self._gain[sent.index, at, sent.frame.channel]
        return sent.power_w * gain

    def unwanted_w(self, at: int, link: Link | None) -> Floats:
        """By channel, all that a node heard but the frames of `link`."""
        for channel in range(len(self._unwanted)):
            self._unwanted[channel] = self._heard[at, channel] + self._noise[at, channel]
        if link is not None and (wanted := self._by_link.get(link.name)) is not None:
            for sent in wanted:
                channel = sent.frame.channel
                rest_w = self._unwanted[channel] - self._signal_w(sent, at)
                self._unwanted[channel] = max(rest_w, self._noise[at, channel])
        return self._unwanted_w.copy()


class SlotStation(PacketStation):
    __slots__ = (
        "_estimated", "_estimation_stream", "_medium", "_noise_w", "_pilots", "_sounder_powers",
        "_tones", "deaf_slot",
    )  # fmt: skip

    def __init__(self, node: NodeSetup, medium: SlotMedium, sounder_powers: Floats | None) -> None:
        """`sounder_powers` is given if sounding is to suffer from noise."""
        super().__init__(node, medium.world)
        self._medium = medium
        self.deaf_slot = -1
        """The last in which it sent, if it is half-duplex."""
        self._noise_w = medium.channel.noise_w[node.index]
        self._sounder_powers = sounder_powers
        self._estimated: tuple[int, Floats, Floats] | None = None
        self._estimation_stream: np.random.Generator | None = None
        self._pilots, self._tones = NonNegativeEstimates(), NonNegativeEstimates()
        medium.stations[node.name] = self

    @property
    def _estimation_random(self) -> np.random.Generator:
        if self._estimation_stream is None:
            self._estimation_stream = array_stream(self.network.seed, "estimation", self.node.name)
        return self._estimation_stream

    def transmit(self, frame: Frame, power_w: float) -> None:
        slot = self._medium.slot + self._medium.ahead
        frame.start = slot * self.network.frame_time
        frame.end = (slot + 1) * self.network.frame_time
        signal = self.signal_of(frame)
        if self._log is not None:
            self._log.follow(signal)
        self._medium.decided.append(_Sent(self, signal, power_w, False))

    def transmit_copy(self, frame: Frame, power_w: float) -> None:
        self._medium.decided.append(_Sent(self, self.signal_of(frame), power_w, True))

    def fall_silent(self) -> None:
        super().fall_silent()
        medium = self._medium
        if medium.ahead:
            medium.decided = [sent for sent in medium.decided if sent.sender is not self]
            medium.decided_tones[self.index] = 0.0

    def slots_ahead(self) -> int:
        return self._medium.ahead

    def noise_w(self) -> Floats:
        return np.array(self._noise_w)

    def gains(self) -> Floats:
        if self._sounder_powers is None:
            return self._medium.sounded(self.index)
        return self._estimate(self._sounder_powers)[1]

    def signed_gains(self) -> Floats:
        powers = self._sounder_powers
        return self.gains() if powers is None else self._estimate(powers)[0]

    def _estimate(self, sounder_powers: Floats) -> tuple[Floats, Floats]:
        medium, at = self._medium, self.index
        if self._estimated is None or self._estimated[0] != medium.slot:
            # A pilot shares its sender's budget among the channels.
            noise = (self._noise_w + medium.outside_w[at]) / sounder_powers[:, None]
            noise *= self.network.channels
            variance = noise / PILOT_SYMBOLS
            amplitude = np.sqrt(medium.sounded(at)) + np.sqrt(variance) * self._gaussian(
                noise.shape
            )
            signed = abs(amplitude) ** 2 - variance
            signed[np.equal(medium.sounders, at)] = 0.0
            self._estimated = medium.slot, signed, self._pilots.of(signed, noise)
        return self._estimated[1:]

    def interference_w(self, link: Link | None = None) -> Floats | None:
        if self.deaf_slot == self._medium.ended:
            return None
        heard = self._medium.unwanted_w(self.index, link)
        if self._sounder_powers is not None:
            symbols = PILOT_SYMBOLS
            heard *= self._estimation_random.gamma(symbols, 1 / symbols, len(heard))
        return heard

    def send_tone(self, power_w: float, channel: int = 0) -> None:
        tones = self._medium.decided_tones[self.index]
        if not (self.deciding and self._medium.plan.tone_symbols):
            raise ValueError("tones are sent from on_slot, and need SlotPlan.tone_symbols")
        tones[channel] = power_w
        if not (power_w >= 0.0 and tones.sum() <= self.node.max_power_w * (1 + 1e-6)):
            raise ValueError(f"{self.node.name} may send {self.node.max_power_w} W, not {power_w}")

    def tone_power_w(self) -> Floats | None:
        """Adds up the symbols themselves, so the error is that of the real estimate."""
        medium, at = self._medium, self.index
        if medium.tone_powers[at].any() and not self.network.full_duplex:
            return None
        shape = medium.plan.tone_symbols, self.network.channels
        floor_w = self._noise_w + medium.outside_w[at]
        symbols = np.sqrt(floor_w) * self._gaussian(shape)
        for sender, channel in zip(*medium.tone_powers.nonzero(), strict=True):
            received_w = medium.tone_powers[sender, channel] * medium.gains[sender, at, channel]
            phases = self._estimation_random.random(shape[0])
            symbols[:, channel] += np.sqrt(received_w) * np.exp(2j * np.pi * phases)
        return self._tones.of(np.mean(abs(symbols) ** 2, axis=0) - floor_w, floor_w)

    def _gaussian(self, shape: tuple[int, ...]) -> Complexes:
        normal = self._estimation_random.standard_normal((*shape, 2))
        return np.asarray(normal.view(complex)[..., 0] * 0.5**0.5)


def populate(
    world: World,
    nodes: list[NodeSetup],
    channel: Channel,
    graph: dict[str, list[str]] | None,
    estimation_error: bool,
) -> None:
    assert world.network.slots is not None
    medium = SlotMedium(world, world.network.slots, channel, graph)
    powers = np.array([nodes[index].max_power_w for index in medium.sounders])
    for node in nodes:
        SlotStation(node, medium, powers if estimation_error else None)
    medium.sounding = [medium.stations[name] for name in medium.plan.sounders]
