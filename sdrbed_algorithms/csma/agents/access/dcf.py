"""The baseline: 802.11's distributed coordination function.

Without its options it is the binary exponential backoff alone, in the form that Bianchi analysed.
"""

from sdrbed import ControlFrame, FlowQueue, Frame, Radio, State, Timer
from sdrbed_algorithms.csma.agents.access.base import Access
from sdrbed_algorithms.csma.agents.access.dcf_timing import DcfTiming
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.settings import Tuning

RTS, CTS, ACK = b"RCA"
_ROUNDING = 1e-6


class DcfAccess(Access):
    """One frame at a time. The counter falls by one in each idle slot and each busy period."""

    def __init__(self, radio: Radio, backlog: Backlog, tuning: Tuning) -> None:
        super().__init__(radio, backlog, tuning)
        self._settings = tuning.settings
        self._timing = timing = DcfTiming.of(tuning.settings, radio.network)
        # A link decides a turnaround before its frame starts.
        self._difs = timing.difs - radio.network.turnaround
        self._window = tuning.settings.min_window
        self._counter = 0
        self._counts_from = 0.0
        self._reserved_until = -1.0
        """The end of the last exchange that the node knows of from decoded frames."""
        self._timer: Timer | None = None
        self._failures = 0
        self._retried: FlowQueue | None = None
        self._requests = 0
        self._unanswered: Frame | None = None
        self._timeout: Timer | None = None
        self.siblings: list[DcfAccess] = []

    def set_aggressiveness(self, aggressiveness: float) -> None:
        """The window takes its place."""

    def start(self) -> None:
        if self.backlog.has_frame():
            self._counter = self.radio.random.randrange(self._window)
            self._count_down()
        else:
            self.asleep = True

    def wake(self) -> None:
        self._counts_from = max(self._counts_from, self.radio.now() + self._difs)
        super().wake()

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        self._counts_from = max(self._counts_from, frame.end + self._difs)
        self._end_attempt(acknowledged)

    def state(self) -> State:
        return {"window": self._window, "backoff_slot_s": self._timing.slot}

    def defer(self, until: float) -> None:
        """A decoded frame says that the channel is taken until then, and DIFS follows."""
        counting = self._freeze()
        self._reserved_until = max(self._reserved_until, until)
        self._counts_from = self._reserved_until + self._difs
        if counting:
            self._count_down()

    def on_reply(self, kind: int, number: int) -> None:
        radio, frame = self.radio, self._unanswered
        if frame is None or self._timeout is None:
            return
        awaited = (CTS, frame.header[1]) if frame.is_control else (ACK, frame.number % 256)
        if (kind, number) != awaited:
            return
        radio.cancel(self._timeout)
        self._unanswered = self._timeout = None
        if kind == CTS:
            radio.after(self._timing.sifs - radio.network.turnaround, self._send_data)
        else:
            radio.settle(frame, True)

    # Backoff

    def _count_down(self) -> None:
        radio = self.radio
        if radio.busy(self.link):
            radio.when_idle(self.link, self._on_idle)
            return
        now = radio.now()
        self._counts_from = max(self._counts_from, now)
        wait = self._counts_from - now + self._counter * self._timing.slot
        self._timer = radio.after(wait, self._transmit)
        radio.when_busy(self.link, self._on_busy)

    def _on_idle(self) -> None:
        now, timing = self.radio.now(), self._timing
        if now > self._reserved_until + timing.slot / 2:  # what ended was not decoded
            self._counts_from = now + timing.reply + self._difs
        self._count_down()

    def _on_busy(self) -> None:
        if self._freeze():
            self.radio.when_idle(self.link, self._on_idle)

    def _freeze(self) -> bool:
        """Stop the counter. Returns whether it was running."""
        if self._timer is None:
            return False
        slots = (self.radio.now() - self._counts_from) / self._timing.slot + _ROUNDING
        if slots >= self._counter:
            return False  # it ends in the slot in which another's did, so goes ahead and collides
        if slots >= 0:
            self._counter -= int(slots) + 1
        self.radio.cancel(self._timer)
        self._timer = None
        return True

    # The exchange

    def _transmit(self) -> None:
        self._timer = None
        if any(other._unanswered for other in self.siblings) and self.radio.busy(self.link):
            self._counter = 0  # the node's other link took this slot, and must hear its reply
            self._count_down()
        elif not self._timing.rts_cts:
            self._send_data()
        elif self.backlog.has_frame():
            self._requests += 1
            header = bytes([RTS, self._requests % 256])
            self._send(ControlFrame(self.link, header, duration=self._settings.rts_time))
        else:
            self.asleep = True

    def _send_data(self) -> None:
        frame = self.backlog.next_frame(self._retried)
        if frame is None:
            self.asleep = True
            return
        if self._settings.retry_limit is not None and frame.packets:
            frame.retry = not self._is_last_attempt()
            self._retried = self.radio.queues[frame.packets[0].flow]
        frame.auto_ack = not self._timing.air_ack
        self._send(frame)

    def _send(self, frame: Frame) -> None:
        self.radio.send(frame)
        if not frame.auto_ack:
            # It gives up just as the others, who wait EIFS, begin to count.
            self._unanswered = frame
            self._timeout = self.radio.at(
                frame.end + self._timing.reply + self._difs, self._give_up
            )

    def _give_up(self) -> None:
        frame, self._unanswered, self._timeout = self._unanswered, None, None
        assert frame is not None
        if not frame.is_control:
            self.radio.settle(frame, False)
            return
        if self._is_last_attempt() and (unsent := self.backlog.next_frame(self._retried)):
            for packet in unsent.packets:
                self.radio.queues[packet.flow].discard(packet)
        self._end_attempt(False)

    def _is_last_attempt(self) -> bool:
        return self._failures + 1 == self._settings.retry_limit

    def _end_attempt(self, acknowledged: bool) -> None:
        if acknowledged or self._is_last_attempt():
            self._window, self._failures, self._retried = self._settings.min_window, 0, None
        else:
            self._window = min(2 * self._window, self._settings.max_window)
            self._failures += 1
        self.start()
