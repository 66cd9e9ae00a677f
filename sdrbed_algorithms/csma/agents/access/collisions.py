"""Tells collisions from lack of service, and from noise.

A link that is not served raises its price and presses harder. Between hidden terminals that only
makes more collisions, so a run of losses too long for noise also makes a link pause. While one
sender pauses the other gets its frames through, and keeps the channel until it meets such a run.
"""

import math

from sdrbed import Frame, Radio

_LEAST_LOSSES = 3
"""A stray frame overlaps only two of this link's."""
_MOST_LOSSES = 16
_BY_CHANCE = 0.002
_RUNS_REMEMBERED = 32
_FIRST_WINDOW = 8
_TRIES_AT_LONGEST = 3


class CollisionBackoff:
    def __init__(self, radio: Radio, longest: int) -> None:
        self.cautious = False
        """The link must wait until `resume_at`, then send one frame and await its outcome."""
        self.resume_at = 0.0
        self.counts_from = 0.0
        """Frames that began earlier were sent before the link could react, so are not counted."""
        self._radio = radio
        self._losses = 0
        self._successes = 0
        self._mean_successes = 10.0
        """Between runs of losses. Under noise alone, its inverse is the chance of a loss."""
        self._windows: list[int] = []
        """For each further loss, the frame times over which the pause is uniform."""
        if longest:
            doublings = math.ceil(math.log2(longest / _FIRST_WINDOW))
            self._windows = [_FIRST_WINDOW << n for n in range(doublings)]
            self._windows += [longest] * _TRIES_AT_LONGEST

    def record(self, frame: Frame, acknowledged: bool) -> None:
        if acknowledged:
            self._successes += 1
            self._losses, self.cautious = 0, False
        elif self._windows and frame.start >= self.counts_from:
            if self._successes:
                self._mean_successes += (self._successes - self._mean_successes) / _RUNS_REMEMBERED
                self._successes = 0
            self._losses += 1
            stage = self._losses - self._losses_beyond_noise()
            self.cautious = 0 <= stage < len(self._windows)
            if self.cautious:
                radio = self._radio
                pause = radio.random.random() * self._windows[stage] * radio.network.frame_time
                self.counts_from = self.resume_at = radio.now() + pause
            elif stage > 0:
                self._losses = 0  # having waited long enough, it challenges for the channel

    def _losses_beyond_noise(self) -> int:
        rarity = math.log(self._mean_successes) + 1e-9
        return min(max(math.ceil(-math.log(_BY_CHANCE) / rarity), _LEAST_LOSSES), _MOST_LOSSES)
