"""Tells collisions from lack of service.

A link that is not served raises its price and presses harder. Between hidden terminals that only
makes more collisions, so a run of losses also makes a link pause. While one sender pauses the
other gets its frames through, and keeps the channel until it meets such a run itself.
"""

from sdrbed_core.frames import Frame
from sdrbed_core.radio import Radio

LOSSES_BEFORE_PAUSE = 3
"""Noise seldom takes this many in a row, and one stray frame overlaps only two."""
FIRST_WINDOW = 8
_TRIES_AT_LONGEST = 3


def pause_windows(longest: int) -> list[int]:
    """By losses in a row, the frame times over which the pause is uniform.

    After the last the count starts again, so that a link that lost the channel challenges for it.
    """
    windows, window = [0] * LOSSES_BEFORE_PAUSE, FIRST_WINDOW
    while window < longest:
        windows.append(window)
        window *= 2
    return windows + [longest] * _TRIES_AT_LONGEST if longest else [0]


class CollisionBackoff:
    def __init__(self, radio: Radio, longest: int) -> None:
        self.losses = 0
        self.cautious = False
        """The link must wait until `resume_at`, then send one frame and await its outcome."""
        self.resume_at = 0.0
        self.counts_from = 0.0
        """Frames that began earlier were sent before the link could react, so are not counted."""
        self._radio = radio
        self._windows = pause_windows(longest)

    def record(self, frame: Frame, acknowledged: bool) -> None:
        if acknowledged:
            self.losses, self.cautious = 0, False
        elif frame.start >= self.counts_from:
            self.losses = (self.losses + 1) % len(self._windows)
            window = self._windows[self.losses]
            self.cautious = window > 0
            if self.cautious:
                radio = self._radio
                pause = radio.random.random() * window * radio.network.frame_time
                self.counts_from = self.resume_at = radio.now() + pause
