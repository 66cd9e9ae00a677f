"""The nodes that this one hears, and what it costs to reach each.

Collisions must not count against a link. Routes would leave a busy link for longer ways, which
makes the channel busier still.
"""

import math
from collections import deque
from dataclasses import dataclass

from sdrbed import ControlFrame, Radio, modem

_MARGIN = 1.6
"""2 dB, so that a link is left while it still works."""
_HELLO_WEIGHT, _OUTCOME_WEIGHT = 0.25, 0.1
_USUAL_SUCCESS = 0.4
"""Collisions alone seldom leave less than this."""
_MISSED_UNTIL_GONE = 4.5
_LEAST_QUALITY = 0.02


@dataclass(slots=True)
class Neighbour:
    number: int
    heard: float
    """The share of data frames that would decode, judging by its hellos and their strength."""
    weakness: float
    """The mean of the SINR that a frame needs over the SNR of its hellos."""
    acknowledged: float = 1.0
    """The share of this node's frames that it acknowledged. Only this tells of the way there."""
    lifetime: float = 0.0
    last_heard: float = 0.0

    @property
    def patience(self) -> float:
        """The stronger a link, the more likely that its losses are collisions."""
        return min(max(0.3 / self.weakness, 1.0), 4.0)

    @property
    def cost(self) -> float:
        """De Couto and others' ETX, for a link that is alike both ways.

        The square also keeps a few lucky hellos from making a poor link look good.
        """
        answered = self.acknowledged * self.patience / _USUAL_SUCCESS
        return max(min(self.heard, answered), _LEAST_QUALITY) ** -2


class Neighbours(dict[str, Neighbour]):
    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._error = modem.frame_error(radio.network)
        self._floors: deque[float] = deque(maxlen=8)
        """Noise and interference during the last hellos. The least is that without collisions."""
        self._needed = _MARGIN * modem.required_sinr(radio.network)

    def hear(self, hello: ControlFrame, number: int, interval: float) -> None:
        """`number` counts the sender's hellos, modulo 256."""
        self._floors.append(hello.signal_w / max(hello.sinr, 1e-3))
        snr = max(hello.signal_w / (min(self._floors) or math.inf), 1e-3)
        decodes, weakness = 1 - self._error(snr / _MARGIN), self._needed / snr
        if (known := self.get(hello.sender)) is None:
            known = Neighbour(number, decodes * max(0.7, math.exp(-weakness)), weakness)
            self[hello.sender] = known
        else:
            known.weakness += _HELLO_WEIGHT * (weakness - known.weakness)
            # Of the missed hellos, only as many as Rayleigh fades would explain.
            missed = min((number - known.number - 1) % 256, 8) * min(known.weakness, 1.0)
            known.heard *= (1 - _HELLO_WEIGHT) ** missed
            known.heard += _HELLO_WEIGHT * (decodes - known.heard)
            known.acknowledged = min(1.05 * known.acknowledged + 0.001, 1.0)
        known.number, known.last_heard = number, self._radio.now()
        known.lifetime = _MISSED_UNTIL_GONE * known.patience * interval

    def record(self, receiver: str, acknowledged: bool) -> None:
        if known := self.get(receiver):
            known.acknowledged += _OUTCOME_WEIGHT * (acknowledged - known.acknowledged)
            if acknowledged:
                known.last_heard = self._radio.now()

    def forget_silent(self) -> list[str]:
        now = self._radio.now()
        gone = [name for name, each in self.items() if each.last_heard + each.lifetime < now]
        for name in gone:
            del self[name]
        return gone
