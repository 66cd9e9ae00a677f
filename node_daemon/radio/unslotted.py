"""The station of an unslotted run: carrier sense, and frames that may come at any time."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial

from flowgraphs.sense import CarrierSense
from node_daemon.radio.front_end import BURST_GAP
from node_daemon.radio.phy import Packed, Reception
from node_daemon.radio.station import StreamStation, Surroundings
from sdrbed_core.node.frames import Frame, receiver_of, sender_of
from sdrbed_core.node.network import Link, NodeSetup
from sdrbed_core.phy.airtime import decoding_time, modem_symbols
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES, burst_time, next_sample

_DEFAULT_SENSE_OVER_NOISE = 10.0


class UnslottedStation(StreamStation):
    def __init__(self, node: NodeSetup, around: Surroundings) -> None:
        super().__init__(node, around)
        receiver = self.chain.receiver
        self._senses = {
            channel: CarrierSense(power, node.network.phy.sensed_share)
            for channel, power in receiver.power.items()
        }
        self._carrier = dict.fromkeys(self._senses, False)
        self._pending: deque[Frame] = deque()
        self._waiting: dict[bool, dict[Link, Callable[[], None]]] = {False: {}, True: {}}
        """By the value of `busy` that is awaited, then by link."""
        self._heard = self._noise_checked = self.chain.position

    def advance(self) -> None:
        chain, run_time = self.chain, self.run_time
        chain.catch_up()
        start, self._heard = self._heard, chain.position
        if self._heard - self._noise_checked > 8 * LEAD_IN_SAMPLES:
            self._noise_checked = self._heard
            if not chain.deaf(self._heard - LEAD_IN_SAMPLES, self._heard):
                self.noise.look_again()
        for channel, sense in self._senses.items():
            noise_w = self.noise.watts.item(channel)
            threshold_w = self.network.carrier_sense_w or _DEFAULT_SENSE_OVER_NOISE * noise_w
            for position, busy in sense.edges(threshold_w, noise_w, chain.deaf(start, self._heard)):
                self.clock.at(run_time(position), partial(self._sensed, channel, busy))
        for channel, first, whole, reception in chain.phy.arrivals(chain.audible):
            self.clock.at(run_time(whole), partial(self._arrived, channel, first, reception))
        self.run_until(run_time(self._heard))

    def transmit(self, frame: Frame, power_w: float) -> None:
        network, packed = self.network, self.chain.pack(frame)
        frame.start = max(self.clock.now + network.turnaround, self.clear_from)
        if self._pending:
            gap = 0.0 if self.around.simulated else BURST_GAP / self.chain.band.sample_rate
            frame.start = max(frame.start, self._pending[-1].end + gap)
        airtime = self.airtime(frame)
        if self.sync is not None:
            frame.start = (
                self.sync.plan.window_end(frame.start, frame.start + airtime) or frame.start
            )
        frame.end = frame.start + airtime
        self._pending.append(frame)
        # A frame far back in a long burst is modulated only when its turn nears.
        self.at(frame.start - 2 * network.turnaround, partial(self._modulate, packed, power_w))
        self.at(frame.end, self._sent)
        self.expect_acknowledgement(
            frame, frame.end + (network.turnaround + decoding_time(network))
        )
        self._wake(True)

    def reserved(self, start: float, end: float) -> bool:
        return self.sync is not None and self.sync.plan.window_end(start, end) is not None

    def busy(self, link: Link) -> bool:
        return bool(self._pending) or self._carrier[link.channel]

    def hears(self, link: Link) -> bool:
        sending = bool(self._pending) and self._pending[0].start <= self.clock.now
        return sending or self._carrier[link.channel]

    def when_idle(self, link: Link, callback: Callable[[], None]) -> None:
        self._waiting[False][link] = callback

    def when_busy(self, link: Link, callback: Callable[[], None]) -> None:
        self._waiting[True][link] = callback

    def listen(self, links: Iterable[Link]) -> None:
        super().listen(links)
        self.chain.phy.overhear = bool(self.listened)

    def fall_silent(self) -> None:
        super().fall_silent()
        self._pending.clear()
        for callbacks in self._waiting.values():
            callbacks.clear()

    def _modulate(self, packed: Packed, power_w: float) -> None:
        frame, burst = packed.frame, self.chain.modulate(packed, power_w)
        start = next_sample(self.network, frame.start)
        self.emit(start, frame.channel, burst)
        if not self.network.full_duplex:
            start = self.own_position(start)
            self.chain.talk_over(start, start + len(burst) // self.chain.band.bins)

    def _sent(self) -> None:
        frame = self._pending.popleft()
        self._wake(False)
        self.frame_sent(frame)

    def _sensed(self, channel: int, busy: bool) -> None:
        self._carrier[channel] = busy
        self._wake(busy)

    def _wake(self, busy: bool) -> None:
        callbacks = self._waiting[busy]
        for link in sorted(callbacks, key=lambda link: link.index):
            if link in callbacks and self.busy(link) == busy:
                callbacks.pop(link)()

    def _arrived(self, channel: int, start: int, reception: Reception) -> None:
        if not self.on:
            return
        frame = self.chain.decode(reception, channel)
        if frame is None or sender_of(frame) == self.node.name:
            return
        ours = receiver_of(frame) in (self.node.name, None)
        if not (ours or frame.link in self.listened):
            return
        if reception.length != modem_symbols(self.network, frame)[0]:
            frame.duration = burst_time(self.network, reception.length)
        frame.start = self.run_time(start)
        frame.end = frame.start + self.airtime(frame)
        self.annotate(frame, start, reception.length)
        if ours:
            self.acknowledge(frame)
            self.frame_decoded(frame)
        else:
            self.frame_overheard(frame)
