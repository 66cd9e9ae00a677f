"""The baseline: 802.11's binary exponential backoff, in the form that Bianchi analysed."""

from sdrbed import Frame, Radio, State, Timer
from sdrbed_algorithms.csma.agents.access.base import Access
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.settings import Tuning

_ROUNDING = 1e-6


class DcfAccess(Access):
    """One frame at a time. The counter falls by one in each idle slot and each busy period."""

    def __init__(self, radio: Radio, backlog: Backlog, tuning: Tuning) -> None:
        super().__init__(radio, backlog, tuning)
        self._settings = tuning.settings
        self._slot = tuning.backoff_slot
        self._window = tuning.settings.min_window
        self._counter = 0
        self._idle_since = 0.0
        self._timer: Timer | None = None

    def set_aggressiveness(self, aggressiveness: float) -> None:
        """The window takes its place."""

    def start(self) -> None:
        if self.backlog.has_frame():
            self._counter = self.radio.random.randrange(self._window)
            self._count_down()
        else:
            self.asleep = True

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        doubled = min(2 * self._window, self._settings.max_window)
        self._window = self._settings.min_window if acknowledged else doubled
        self.start()

    def state(self) -> State:
        return {"window": self._window}

    def _count_down(self) -> None:
        radio = self.radio
        if radio.busy(self.link):
            radio.when_idle(self.link, self._count_down)
            return
        self._idle_since = radio.now()
        self._timer = radio.after(self._counter * self._slot, self._send)
        radio.when_busy(self.link, self._freeze)

    def _freeze(self) -> None:
        slots = int((self.radio.now() - self._idle_since) / self._slot + _ROUNDING)
        # A counter that ends in the slot in which another's did goes ahead, and collides.
        if self._timer is not None and slots < self._counter:
            self.radio.cancel(self._timer)
            self._timer = None
            self._counter -= slots + 1
            self.radio.when_idle(self.link, self._count_down)

    def _send(self) -> None:
        self._timer = None
        frame = self.backlog.next_frame()
        if frame is None:
            self.asleep = True
        else:
            self.radio.send(frame)
