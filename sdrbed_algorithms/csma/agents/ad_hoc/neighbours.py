"""The nodes that this one hears, and what it costs to reach each."""

from dataclasses import dataclass

from sdrbed import ControlFrame, Radio, modem

_MARGIN = 1.6
"""2 dB, so that a link is left while it still works."""
_HELLO_WEIGHT, _OUTCOME_WEIGHT = 0.25, 0.1
_MISSED_UNTIL_GONE = 4.5
_LEAST_QUALITY = 0.02


@dataclass(slots=True)
class Neighbour:
    number: int
    heard: float
    """The share of data frames that would decode, judging by its hellos and their SINRs."""
    acknowledged: float = 1.0
    """The share of this node's frames that it acknowledged. Only this tells of the way there."""
    gone_at: float = 0.0

    @property
    def cost(self) -> float:
        """The expected transmissions for a frame, as in De Couto and others' ETX."""
        return 1 / max(min(self.heard, self.acknowledged), _LEAST_QUALITY)


class Neighbours(dict[str, Neighbour]):
    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._error = modem.frame_error(radio.network)

    def hear(self, hello: ControlFrame, number: int, interval: float) -> None:
        """`number` counts the sender's hellos, modulo 256."""
        decodes = 1 - self._error(hello.sinr / _MARGIN)
        if (known := self.get(hello.sender)) is None:
            known = self[hello.sender] = Neighbour(number, 0.7 * decodes)
        else:
            missed = min((number - known.number - 1) % 256, 8)
            known.heard *= (1 - _HELLO_WEIGHT) ** (missed + 1)
            known.heard += _HELLO_WEIGHT * decodes
            known.acknowledged += _OUTCOME_WEIGHT / 2 * (1 - known.acknowledged)
        known.number, known.gone_at = number, self._radio.now() + _MISSED_UNTIL_GONE * interval

    def record(self, receiver: str, acknowledged: bool) -> None:
        if known := self.get(receiver):
            known.acknowledged += _OUTCOME_WEIGHT * (acknowledged - known.acknowledged)

    def forget_silent(self) -> list[str]:
        gone = [name for name, each in self.items() if each.gone_at < self._radio.now()]
        for name in gone:
            del self[name]
        return gone
