"""Time is cut into rounds, and no gated burst crosses the end of one.

So senders that cannot hear each other are all silent then, and one that hears them all can start.
"""

import math

from sdrbed import Radio, Topic
from sdrbed_algorithms.csma.agents.hidden.messages import TICKS

_IN_LONG_ROUND = 4
"""A link that has no air to spare stops only at every fourth end."""
_ROUNDS_BETWEEN_MESSAGES = 50


class Rounds:
    """They begin with the run. Where clocks have drifted, a node that is shut out tells its own."""

    def __init__(self, radio: Radio, frames: float) -> None:
        self._radio = radio
        self.length = frames * radio.network.frame_time
        self.long_length = _IN_LONG_ROUND * self.length
        self._tick = radio.network.frame_time / TICKS
        self._origin = self._silent_until = 0.0
        self._ends = Topic(radio, "e", int, None, on_change=self._adopt)

    def end(self, long: bool = False) -> float:
        """Of the present one."""
        length = self.long_length if long else self.length
        passed = math.floor((self._radio.now() - self._origin) / length + 1e-9)
        return self._origin + (passed + 1) * length

    def announce(self) -> None:
        """Seldom, since an outsider's carrier shuts a node out too."""
        now = self._radio.now()
        if now >= self._silent_until:
            self._silent_until = now + _ROUNDS_BETWEEN_MESSAGES * self.length
            self._ends.publish(round((self.end(long=True) - now) / self._tick))

    def _adopt(self, sender: str, ticks: int) -> None:
        self._origin = self._radio.now() - self._ends.age(sender) + ticks * self._tick
