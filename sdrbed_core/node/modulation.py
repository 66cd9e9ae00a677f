"""One node's part in `radio.modulation: auto`: it chooses its frames' rates, and reports SINRs."""

import math
from functools import lru_cache

from sdrbed_core.metrics.samples import LinkSample
from sdrbed_core.node.frames import UNMEASURED, Frame, sender_of
from sdrbed_core.node.packing import Packing
from sdrbed_core.node.pieces import WHOLE_PACKET_BYTES
from sdrbed_core.node.radio import Radio
from sdrbed_core.node.rate_control import RateControl, RateTable
from sdrbed_core.phy.decoding import frame_error
from sdrbed_core.phy.room import frame_room
from sdrbed_core.phy.timing import payload_bytes

_FADE_STEP_DB = 2.0
_shared_table = lru_cache(maxsize=2)(RateTable)


class AutoModulation:
    def __init__(self, radio: Radio, packing: Packing | None) -> None:
        self._radio = radio
        self._network = network = radio.network
        self._packing = packing
        rates = range(len(network.phy.rates))
        self._table = _shared_table(
            tuple(payload_bytes(network, rate) for rate in rates),
            tuple(frame_error(network, rate) for rate in rates),
        )
        self._controls: dict[tuple[str, int, int], RateControl] = {}
        """By link, channel and `_fade`."""
        self._deciders: dict[int, RateControl] = {}
        """By frame, until its outcome."""
        self._reports: dict[str, int] = {}
        """By link: the last that was measured here, or that came back in a control frame."""
        self._last_rates: dict[str, int] = {}
        """By link."""

    def prepare(self, frame: Frame) -> None:
        """Before a numbered frame is filled and sent."""
        link = frame.link
        if frame.is_control:
            if sender_of(frame) == link.receiver:
                frame.sinr_report = self._reports.get(link.name, UNMEASURED)
        elif frame.rate is None:
            key = link.name, frame.channel, self._fade(frame)
            if key not in self._controls:
                self._controls[key] = RateControl(self._table, self._network.data_rate)
            control = self._deciders[frame.number] = self._controls[key]
            control.sent(frame.number)
            frame.rate = self._suited(frame, control.rate)
            frame.chosen_rate = self._last_rates[link.name] = frame.rate

    def heard(self, frame: Frame) -> None:
        """A frame for this node was decoded."""
        if not frame.is_control or sender_of(frame) == frame.link.receiver:
            self._reports[frame.link.name] = frame.sinr_report

    def learn(self, frame: Frame, number: int, acknowledged: bool, report: int) -> None:
        """Where agents acknowledge, the report has come in the receiver's last control frame."""
        control = self._deciders.pop(number, None)
        if control is not None and frame.rate is not None:
            if not frame.auto_ack:
                report = self._reports.get(frame.link.name, UNMEASURED)
            control.learn(number, frame.rate, acknowledged, report)

    def report(self, links: dict[str, LinkSample]) -> None:
        for name, rate in self._last_rates.items():
            links[name].state |= {"modulation": self._network.phy.rates[rate].name}

    def forget(self) -> None:
        self._controls.clear()
        self._deciders.clear()
        self._reports.clear()

    def _fade(self, frame: Frame) -> int:
        """Where the receiver's pilot shows this slot's fade, each depth has a rate of its own."""
        plan, receiver = self._network.slots, frame.link.receiver
        if plan is None or plan.mean_gains_only or receiver not in plan.sounders:
            return 0
        gain = self._radio.gains().item(plan.sounders.index(receiver), frame.channel)
        power_w = self._radio.node.max_power_w if frame.power_w is None else frame.power_w
        return round(10 * math.log10(max(gain * power_w, 1e-30)) / _FADE_STEP_DB)

    def _suited(self, frame: Frame, rate: int) -> int:
        """Fast enough for the frame's contents, and in a slot no faster than its bytes need."""
        needed = len(frame.packets) * WHOLE_PACKET_BYTES
        if self._packing and self._network.slots is not None:
            waiting = self._packing.waiting_for(frame)
            while rate > 0 and waiting <= frame_room(self._network, frame, rate - 1):
                rate -= 1
        if frame.header or frame.duration or len(frame.packets) > 1:
            fastest = len(self._table.payloads) - 1
            while rate < fastest and frame_room(self._network, frame, rate) < needed:
                rate += 1
        return rate
