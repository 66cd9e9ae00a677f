"""What one node sent and decoded, for `--trace`."""

from sdrbed_core.metrics.samples import HeardFrame, SentFrame, Trace
from sdrbed_core.node.frames import Frame, receiver_of, sender_of


class FrameLog:
    def __init__(self) -> None:
        self._sent: list[SentFrame] = []
        self._on_air: dict[int, Frame] = {}
        self._heard: list[HeardFrame] = []

    def sent(
        self, frame: Frame, power_w: float, copy_in: tuple[float, float] | None = None
    ) -> None:
        """`copy_in` is the slot in which a relay repeats another node's frame."""
        kind = "control" if frame.is_control else "data" if frame.packets else "dummy"
        start, end = copy_in or (frame.start, frame.end)
        record = SentFrame(
            start=start,
            end=end,
            link=frame.link.name,
            receiver=receiver_of(frame),
            number=frame.number,
            kind="copy" if copy_in else kind,
            packets=len(frame.packets),
            channel=frame.channel,
            power_w=power_w,
            rate=None if frame.rate is None else int(frame.rate),
            min_sinr=None if frame.min_sinr is None else float(frame.min_sinr),
        )
        self._sent.append(record)

    def follow(self, signal: Frame) -> None:
        """The packet radio notes the SINR in its own copy of a frame, even of a lost one."""
        self._on_air[signal.number] = signal

    def heard(self, frame: Frame) -> None:
        self._heard.append(HeardFrame(sender_of(frame), frame.number, frame.sinr))

    def withdraw(self, now: float) -> None:
        """The node was switched off: frames that had not begun never will."""
        self._sent = [record for record in self._sent if record.start <= now]

    def report(self, until: float) -> Trace:
        """The frames that have ended."""
        ended = [record for record in self._sent if record.end <= until]
        for record in ended:
            if record.kind != "copy" and record.number in self._on_air:
                record.sinr = self._on_air.pop(record.number).sinr
        self._sent = [record for record in self._sent if record.end > until]
        heard, self._heard = self._heard, []
        return Trace(ended, heard)
