"""A node's side of 802.11's control frames: it replies, and keeps the network allocation vector."""

from collections.abc import Mapping
from functools import partial

from sdrbed import ControlFrame, Frame, Link, Radio
from sdrbed_algorithms.csma.agents.access.dcf import ACK, CTS, RTS, DcfAccess
from sdrbed_algorithms.csma.agents.access.dcf_timing import CONTROL_HEADER_BYTES, DcfTiming
from sdrbed_algorithms.csma.settings import CsmaSettings


class Handshake:
    def __init__(
        self, radio: Radio, settings: CsmaSettings, accesses: Mapping[str, DcfAccess]
    ) -> None:
        self._radio = radio
        self._timing = timing = DcfTiming.of(settings, radio.network)
        self._ack_time = settings.ack_time
        self._accesses = accesses
        own = (*radio.node.outgoing, *radio.node.incoming)
        self._own_links = {link.channel: link for link in own}
        self._nav = dict.fromkeys(self._own_links, 0.0)
        """By channel: until when other nodes' exchanges have reserved it."""
        self._after_cts = timing.sifs + radio.network.frame_time + timing.reply
        others = (link for link in radio.network.links.values() if link not in own)
        radio.listen(link for link in others if link.channel in self._nav)
        for access in accesses.values():
            access.siblings = [other for other in accesses.values() if other is not access]

    def on_frame(self, frame: Frame) -> None:
        self._reply(frame.link, ACK, frame.number % 256)

    def on_control(self, frame: Frame) -> None:
        if len(frame.header) != CONTROL_HEADER_BYTES or frame.receiver is None:
            return  # another protocol's
        kind, number = frame.header
        if frame.link.name in self._accesses:
            self._defer(frame.channel, frame.end)
            self._accesses[frame.link.name].on_reply(kind, number)
        elif kind == RTS and self._radio.now() >= self._nav[frame.link.channel]:
            self._reply(frame.link, CTS, number)

    def on_overheard(self, frame: Frame) -> None:
        timing, channel = self._timing, frame.channel
        kind = frame.header[0] if frame.is_control and frame.header else None
        if kind == RTS:
            # The reservation lapses unless the data frame follows.
            data_begun = frame.end + timing.reply + timing.sifs + timing.slot
            self._reserve(channel, data_begun)
            self._radio.at(data_begun, partial(self._confirm, channel, frame.end + timing.reply))
        elif kind == CTS:
            self._reserve(channel, frame.end + self._after_cts)
        else:
            self._reserve(channel, frame.end + (0.0 if kind == ACK else timing.reply))

    def _confirm(self, channel: int, cts_end: float) -> None:
        if self._radio.hears(self._own_links[channel]):
            self._reserve(channel, cts_end + self._after_cts)

    def _reserve(self, channel: int, until: float) -> None:
        if channel in self._nav:
            self._nav[channel] = max(self._nav[channel], until)
            self._defer(channel, until)

    def _defer(self, channel: int, until: float) -> None:
        for access in self._accesses.values():
            if access.link.channel == channel:
                access.defer(until)

    def _reply(self, link: Link, kind: int, number: int) -> None:
        radio, timing = self._radio, self._timing
        self._defer(link.channel, radio.now() + timing.reply)
        frame = ControlFrame(link, bytes([kind, number]), duration=self._ack_time)
        radio.after(timing.sifs - radio.network.turnaround, partial(radio.send, frame))
