"""What an agent asks of any access."""

from abc import abstractmethod

from sdrbed import Frame, Radio, State
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.settings import Tuning


class Access:
    """Decides when one outgoing link sends."""

    __slots__ = ("asleep", "attentive", "backlog", "frame_time", "link", "radio")

    def __init__(self, radio: Radio, backlog: Backlog, tuning: Tuning) -> None:
        self.radio = radio
        self.backlog = backlog
        self.link = backlog.link
        self.frame_time = radio.network.frame_time
        self.asleep = False
        """It has stopped contending, and wants `wake` when there may be something to send."""
        self.attentive = True
        """It wants `on_outcome` for acknowledged frames too."""

    @abstractmethod
    def start(self) -> None:
        """Begin to contend."""

    @abstractmethod
    def set_aggressiveness(self, aggressiveness: float) -> None: ...

    @abstractmethod
    def on_outcome(self, frame: Frame, acknowledged: bool) -> None: ...

    def redraw(self) -> None:
        """Replace a backoff that was drawn at a very different aggressiveness."""

    def wake(self) -> None:
        self.asleep = False
        self.start()

    def state(self) -> State:
        return {}
