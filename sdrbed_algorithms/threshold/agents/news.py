"""Messages in proportion to the packets that they serve, so that an idle link is nearly silent."""

import numpy as np

from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.settings import ThresholdSettings

LEAST_PACKETS = 0.1
"""Even an idle link counts so many in a period, so that it learns of a large change in the end."""
_REPEATS_IN_A_LIFETIME = 5
_PACKETS_PER_REPEAT = 16
_LONGEST_STRETCH = 32
_SUDDEN = 0.5


def repeat_slots(settings: ThresholdSettings, packets: float) -> float:
    """How often to confirm a message that serves so many packets in a period."""
    stretch = _PACKETS_PER_REPEAT / max(packets, _PACKETS_PER_REPEAT / _LONGEST_STRETCH)
    return max(stretch, 1.0) * settings.period * settings.price_lifetime / _REPEATS_IN_A_LIFETIME


class SendOnDelta:
    """Holds what was last told until its error, summed over the packets since, is worth a message.

    Noise cancels in that sum, and a real change does not.
    """

    def __init__(self, tolerance: float) -> None:
        """`tolerance` is in packets, and with 0 nothing is held."""
        self._tolerance = tolerance
        self._told: Floats = np.zeros(0)
        self._error, self._packets = self._told, 0.0

    def held(self, values: Floats, packets: float, least: float = 0.0) -> Floats:
        """What to tell now: the same as before, or else the mean of the values since.

        Errors count against the largest value of their column, or `least` if that is more.
        """
        told = self._told
        if told.shape == values.shape and self._tolerance:
            self._packets += packets
            self._error = self._error + packets * (values - told)
            allowed = self._tolerance * np.maximum(told, values).max(axis=0, initial=least)
            if (abs(self._error) <= allowed).all():
                return told
            # After a sudden change, the mean would mostly be of the time before it.
            if (packets * abs(values - told) <= _SUDDEN * allowed).all():
                values = told + self._error / self._packets
        self._told, self._error, self._packets = values, np.zeros_like(values), 0.0
        return values
