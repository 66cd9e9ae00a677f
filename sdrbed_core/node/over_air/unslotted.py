"""In continuous time an acknowledgement follows its frame at once, and messages contend."""

import struct
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

from sdrbed_core.node.frames import ControlFrame, Frame
from sdrbed_core.node.messages import NUMBERS
from sdrbed_core.node.network import BROADCAST, Link
from sdrbed_core.node.over_air.channel import AirChannel, control_rate, room
from sdrbed_core.node.over_air.deferring import DeferringRadio
from sdrbed_core.node.radio import Radio
from sdrbed_core.phy.airtime import decoding_time, rate_of
from sdrbed_core.randomness import random_stream

if TYPE_CHECKING:
    from sdrbed_core.node.station import Station

_ACKNOWLEDGEMENT = struct.Struct("<HBB")
"""The frame's number, modulo 2^16, the acknowledgement's own, and the frame's `sinr_report`."""
_LEAST_WINDOW = 4
"""A message backs off for up to so many turnarounds, and for one more for each neighbour."""
_GREETING_FRAMES = 50
"""Between a node's greetings, for each neighbour, so that together they take little time."""
_GREETINGS_UNTIL_GONE = 5
_OWN = "\0messages"


class UnslottedAirChannel(AirChannel):
    def __init__(self, station: "Station") -> None:
        super().__init__(station)
        network = self.network
        self._random = random_stream(network.seed, "control", station.node.name)
        self._guard = decoding_time(network)
        if not network.phy.latency:
            self._guard = min(self._guard, network.frame_time / 20)
        self._rate = control_rate(network)
        self._gaps = [self._gap(rate) for rate in range(self._rate + 1)]
        self._acknowledged: Counter[str] = Counter()

    def _reset(self) -> None:
        super()._reset()
        self._awaited: dict[int, Frame] = {}
        self._sending_until = self._clear_from = 0.0
        self._contending = self._greeting_due = self._greets = False

    def start(self) -> Radio:
        self._radio = DeferringRadio(self.station, self._send_for_agent)  # type: ignore[abstract]
        return self._radio

    def _send(self, frame: Frame, not_before: float) -> None:
        self.station.clear_from = not_before
        self.station.send(frame)
        self._sending_until = frame.end

    def _send_for_agent(self, frame: Frame) -> None:
        """The agent has won the channel, so waiting messages go just ahead of its frame."""
        if self._has_news() and not frame.is_control:
            self._broadcast(frame.channel)
        self._send(frame, self._clear_from)
        if frame.auto_ack:
            self._radio.gap = self._gaps[-1]
            self._clear_from = frame.end + self._gaps[self._reply_rate(frame)]
            self._awaited[frame.number & 0xFFFF] = frame
            self.station.at(self._clear_from - self._guard / 8, partial(self._give_up, frame))

    # Acknowledgements

    def _reply_rate(self, frame: Frame) -> int:
        return min(rate_of(self.network, frame), self._rate)

    def _reply(self, link: Link, rate: int, *fields: int) -> ControlFrame:
        reply = ControlFrame(link, rate=rate)
        reply.pieces = _ACKNOWLEDGEMENT.pack(*fields)
        return reply

    def _gap(self, rate: int) -> float:
        """From a frame's end until its acknowledgement has been decoded."""
        airtime = self.station.airtime(self._reply(BROADCAST, rate, 0, 0, 0))
        return self.network.turnaround + airtime + 2 * self._guard

    def acknowledge(self, frame: Frame) -> None:
        self._radio.gap = self._gaps[-1]
        link, station = frame.link, self.station
        self._acknowledged[link.sender] += 1
        if self._sending_until > station.now() + self.network.turnaround:
            return  # behind this node's own frame it would come too late
        fields = frame.number & 0xFFFF, self._acknowledged[link.sender] % NUMBERS, frame.sinr_report
        reply = self._reply(link, self._reply_rate(frame), *fields)
        reply.channel = frame.channel
        # Even without a turnaround there is a pause, by which others tell it from the frame.
        self._send(reply, station.now() + self._guard / 8)

    def expect(self, frame: Frame, decoded_by: float) -> None:
        """The wait began as the frame was sent."""

    def _give_up(self, frame: Frame) -> None:
        if self._awaited.pop(frame.number & 0xFFFF, None) is not None:
            self.station.conclude(frame.number, False)

    def hear(self, frame: ControlFrame) -> None:
        if frame.link == BROADCAST:
            self._begin_greeting()
            super().hear(frame)
            return
        if len(frame.pieces) != _ACKNOWLEDGEMENT.size:
            self.station.counts["messages_malformed"] += 1
            return
        number, own_number, report = _ACKNOWLEDGEMENT.unpack(frame.pieces)
        self.measure_loss(self.missed_before(~self.indices([frame.origin])[0], own_number))
        if (sent := self._awaited.pop(number, None)) is None:
            self.station.counts["late_acknowledgements"] += 1
        else:
            self.measure_delay(self.station.now() - sent.end)
            self.station.conclude(sent.number, True, report)

    # Messages

    def _has_news(self) -> bool:
        return self._greeting_due or self.has_messages()

    def on_queued(self) -> None:
        self._begin_greeting()
        if not self._contending:
            self._contending = True
            self._back_off()

    def _back_off(self) -> None:
        carrier = self._radio.carrier(self._radio.first_link)
        if carrier.is_busy():
            carrier.on_idle[_OWN] = self._back_off
        else:
            window = (_LEAST_WINDOW + len(self.neighbours)) * self._random.random()
            self.station.after(window * max(self.network.turnaround, self._guard), self._attempt)

    def _attempt(self) -> None:
        link = self._radio.first_link  # its channel is known to work, where channel 0 may not
        if self._has_news() and not self._radio.busy(link):
            self._broadcast(link.channel)
        self._contending = self._has_news()
        if self._contending:
            self._back_off()

    def _broadcast(self, channel: int) -> None:
        soonest = self.station.now() + self.network.turnaround
        start = max(soonest, self._clear_from, self._sending_until)
        frame = ControlFrame(BROADCAST, channel=channel, rate=self._rate)
        frame.pieces = self.compose(start, room(self.network, self._rate), [], self._greeting_due)
        self._greeting_due = False
        self._send(frame, self._clear_from)

    def _begin_greeting(self) -> None:
        """Only messages need neighbours to be known, so a network without any sends no greeting."""
        if not self._greets:
            self._greets = True
            self.station.after(self._greeting_interval() * self._random.random(), self._greet)

    def _greeting_interval(self) -> float:
        return _GREETING_FRAMES * max(len(self.neighbours), 2) * self.network.frame_time

    def _greet(self) -> None:
        interval = self._greeting_interval()
        self.neighbours.forget(self.station.now() - _GREETINGS_UNTIL_GONE * interval)
        self.station.after(interval * self._random.uniform(0.5, 1.5), self._greet)
        self._greeting_due = True
        self.on_queued()
