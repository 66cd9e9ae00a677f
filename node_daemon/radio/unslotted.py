"""The station of an unslotted run: carrier sense, and frames that may come at any time."""

from collections import deque
from collections.abc import Callable
from functools import partial

from flowgraphs.modem.demodulation import Reception
from flowgraphs.modem.search import FrameSearch
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.sense import CarrierSense
from node_daemon.radio.station import StreamStation, Surroundings
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Link, NodeSetup
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES, PULSE_SYMBOLS, next_sample

_DEFAULT_SENSE_OVER_NOISE = 10.0
_DECODING_LAG_SAMPLES = 64
"""More than a frame's end can be ahead of its decoding."""


class UnslottedStation(StreamStation):
    def __init__(self, node: NodeSetup, around: Surroundings) -> None:
        super().__init__(node, around)
        receiver = self.chain.receiver
        self._senses = {
            link.channel: CarrierSense(receiver.power[link.channel]) for link in node.outgoing
        }
        self._searches = {
            channel: FrameSearch(receiver, channel, self.chain.signature(node.incoming[0]))
            for channel in receiver.correlation
        }
        self._carrier = dict.fromkeys(self._senses, False)
        self._pending: deque[Frame] = deque()
        self._sending: deque[tuple[int, int]] = deque()
        self._waiting: dict[bool, dict[str, Callable[[], None]]] = {False: {}, True: {}}
        """By the value of `busy` that is awaited, then by link."""
        self._heard = self._noise_checked = self.chain.position

    def advance(self) -> None:
        chain, bandwidth = self.chain, self.network.bandwidth
        chain.catch_up()
        start, self._heard = self._heard, chain.position
        if self._senses and self._heard - self._noise_checked > 8 * LEAD_IN_SAMPLES:
            self._noise_checked = self._heard
            if not chain.deaf(self._heard - LEAD_IN_SAMPLES, self._heard):
                self.noise.look_again()
        for channel, sense in self._senses.items():
            noise_w = self.noise.watts.item(channel)
            threshold_w = self.network.carrier_sense_w or _DEFAULT_SENSE_OVER_NOISE * noise_w
            for position, busy in sense.edges(threshold_w, noise_w, chain.deaf(start, self._heard)):
                self.clock.at(position / bandwidth, partial(self._sensed, channel, busy))
        for channel, search in self._searches.items():
            for first, whole, reception in search.frames():
                arrived = partial(self._arrived, channel, first - FIRST_PEAK, reception)
                self.clock.at(whole / bandwidth, arrived)
        self.run_until(self._heard / bandwidth)

    def transmit(self, frame: Frame, power_w: float) -> None:
        network = self.network
        frame.start = self.clock.now + network.turnaround
        if self._pending:
            frame.start = max(frame.start, self._pending[-1].end)
        frame.end = frame.start + network.frame_time
        self._pending.append(frame)
        # A frame far back in a long burst is modulated only when its turn nears.
        self.at(frame.start - 2 * network.turnaround, partial(self._modulate, frame, power_w))
        self.at(frame.end, self._sent)
        in_flight = network.turnaround + _DECODING_LAG_SAMPLES / network.bandwidth
        self.expect_acknowledgement(frame, frame.end + in_flight)
        self._wake(True)

    def busy(self, link: Link) -> bool:
        return bool(self._pending) or self._carrier[link.channel]

    def hears(self, link: Link) -> bool:
        sending = bool(self._pending) and self._pending[0].start <= self.clock.now
        return sending or self._carrier[link.channel]

    def when_idle(self, link: Link, callback: Callable[[], None]) -> None:
        self._waiting[False][link.name] = callback

    def when_busy(self, link: Link, callback: Callable[[], None]) -> None:
        self._waiting[True][link.name] = callback

    def fall_silent(self) -> None:
        super().fall_silent()
        self._pending.clear()
        for callbacks in self._waiting.values():
            callbacks.clear()

    def _modulate(self, frame: Frame, power_w: float) -> None:
        start = next_sample(self.network, frame.start)
        self.emit(start, frame.channel, self.chain.modulate(frame, power_w))
        if self._searches and not self.network.full_duplex:
            length = 2 * (self.chain.symbols + PULSE_SYMBOLS)
            self._sending.append((start, start + length))
            while self._sending[0][1] < self.clock.now * self.network.bandwidth - 2 * length:
                self._sending.popleft()

    def _sent(self) -> None:
        frame = self._pending.popleft()
        self._wake(False)
        self.agent.on_sent(frame)

    def _sensed(self, channel: int, busy: bool) -> None:
        self._carrier[channel] = busy
        self._wake(busy)

    def _wake(self, busy: bool) -> None:
        callbacks = self._waiting[busy]
        for link in self.node.outgoing:
            if link.name in callbacks and self.busy(link) == busy:
                callbacks.pop(link.name)()

    def _arrived(self, channel: int, start: int, reception: Reception) -> None:
        first, last = start + PULSE_SYMBOLS, start + PULSE_SYMBOLS + 2 * self.chain.symbols
        if not self.on or any(began < last and first < ended for began, ended in self._sending):
            return
        frame = self.chain.decode(reception, channel)
        if frame is not None and frame.link.receiver == self.node.name:
            frame.start = start / self.network.bandwidth
            frame.end = frame.start + self.network.frame_time
            self.annotate(frame, start)
            self.acknowledge(frame)
            self.frame_decoded(frame)
