"""How many links contend, judged by the idle time between bursts.

After Heusse, Rousseau, Guillier and Duda's Idle Sense. All links see the same idle times, so they
agree. If each backed off on its own losses alone, the last winner would keep the channel.
"""

import math

_GAIN = 0.1
_AGREEMENT = 0.995
"""This power draws the links' estimates together; without it, one link's runs away."""


class IdleSense:
    __slots__ = ("_most", "crowding")

    def __init__(self, most: float = math.inf) -> None:
        self._most = most
        self.crowding = 1.0
        """The factor by which to lengthen backoffs: about the number of links that contend."""

    def observe(self, idle: float) -> None:
        """Somebody decided to send after this share of the idle time that is aimed at."""
        if idle > 0.0:
            change = math.exp(_GAIN * max(1.0 - idle, -3.0))
            self.crowding = min(max(1.0, math.pow(self.crowding, _AGREEMENT) * change), self._most)
