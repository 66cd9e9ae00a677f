"""The count of a link's frames at one of its ends."""

import math

from sdrbed_core.metrics.samples import LinkSample
from sdrbed_core.node.airtime_meter import AirtimeMeter
from sdrbed_core.node.frames import Frame


class LinkMeter:
    __slots__ = (
        "_airtime", "_control_airtime", "_decoded", "_dummies", "_interference_w_sum", "_measured",
        "_sinr_db_sum", "frames", "outgoing",
    )  # fmt: skip

    def __init__(self, outgoing: bool) -> None:
        self.outgoing = outgoing
        self._airtime, self._control_airtime = AirtimeMeter(), AirtimeMeter()
        self._clear()

    def count_sent(self, frame: Frame, now: float) -> None:
        if frame.packets:
            self.frames += 1
        else:
            self._dummies += 1
        self._airtime.add(frame.start, frame.end, now)

    def count_repeat(self, start: float, end: float, now: float) -> None:
        """The sender's own copy of a frame takes airtime, but is no second frame."""
        self._airtime.add(start, end, now)

    def count_control(self, frame: Frame, now: float) -> None:
        self._control_airtime.add(frame.start, frame.end, now)

    def withdraw(self, now: float) -> None:
        self._airtime.withdraw(now)
        self._control_airtime.withdraw(now)

    def count_decoded(self, frame: Frame) -> None:
        if frame.sinr > 0.0:
            self._measured += 1
            self._sinr_db_sum += 10.0 * math.log10(frame.sinr)
            self._interference_w_sum += frame.signal_w / frame.sinr
        if frame.packets:
            self._decoded += 1

    def report(self, now: float) -> LinkSample:
        """What was counted since the last report."""
        sample = LinkSample(
            airtime_s=self._airtime.take(now),
            frames=self.frames,
            dummies=self._dummies,
            decoded=self._decoded,
            measured=self._measured,
            sinr_db_sum=self._sinr_db_sum,
            interference_w_sum=self._interference_w_sum,
            control_airtime_s=self._control_airtime.take(now),
        )
        self._clear()
        return sample

    def _clear(self) -> None:
        self.frames = self._dummies = self._decoded = self._measured = 0
        self._sinr_db_sum = self._interference_w_sum = 0.0
