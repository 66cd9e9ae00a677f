"""A node's own measurement of its noise."""

import numpy as np

from flowgraphs.arrays import mean_power
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.receive import Receiver
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES

_WINDOW_SYMBOLS = 64
_WINDOWS = (LEAD_IN_SAMPLES - FIRST_PEAK) // (2 * _WINDOW_SYMBOLS)
_QUIET = 2.2
"""A window with more than this times the power of the quietest holds a signal."""
_MEMORY_SYMBOLS = 2**16


class NoiseFloor:
    """First taken from the `LEAD_IN_SAMPLES` that the receiver has just heard."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self.watts = self._quietest()
        if not (self.watts > 0.0).all():
            raise RunFailed(
                "the receiver gives no noise at all; its samples are zero or not numbers"
            )
        # After time zero others may have been sending, so the first true silence overrules this.
        self._symbols = _WINDOWS * _WINDOW_SYMBOLS if receiver.end <= 0 else 0

    def add_silence(self, start: int, end: int) -> None:
        histories = self._receiver.filtered.values()
        heard = np.array([mean_power(history.read(start, end)) for history in histories])
        symbols = (end - start) // 2
        self._symbols = min(self._symbols + symbols, max(_MEMORY_SYMBOLS, symbols))
        self.watts = self.watts + (heard - self.watts) * (symbols / self._symbols)

    def look_again(self) -> None:
        """Where no silence is agreed: a clearly quieter stretch shows the estimate was spoilt."""
        quietest = self._quietest()
        self.watts = np.where(
            (quietest > 0.0) & (quietest < 0.8 * self.watts), quietest, self.watts
        )

    def _quietest(self) -> Floats:
        end, floors = self._receiver.end, []
        for history in self._receiver.filtered.values():
            samples = history.read(end - 2 * _WINDOW_SYMBOLS * _WINDOWS, end)
            windows = samples.view(np.float32).reshape(_WINDOWS, -1)
            powers = np.einsum("ij,ij->i", windows, windows) / (2 * _WINDOW_SYMBOLS)
            floors.append(float(powers[~(powers > _QUIET * powers.min())].mean()))
        return np.array(floors)
