"""Carrier sense: where a channel's running power crosses a threshold."""

from flowgraphs.arrays import SampleHistory
from sdrbed_core.phy.pulse_shape import MEAN_POWER

_HYSTERESIS = 10 ** (0.5 / 10)


class CarrierSense:
    def __init__(self, power: SampleHistory) -> None:
        self._power = power
        self._scanned = power.end
        self._busy = False

    def edges(
        self, threshold_w: float, noise_w: float, deaf: bool = False
    ) -> list[tuple[int, bool]]:
        """New changes of state, by position. The threshold includes the noise.

        With `deaf`, some of the new samples were lost, and all of them count as busy.
        """
        start, self._scanned = self._scanned, self._power.end
        if deaf:
            was_busy, self._busy = self._busy, True
            return [] if was_busy else [(2 * start, True)]
        power = self._power.read(start, self._scanned).real
        level = (threshold_w - noise_w) * MEAN_POWER
        edges = []
        while len(power):
            if self._busy:
                crossed = power < noise_w + level / _HYSTERESIS
            else:
                crossed = power > noise_w + level * _HYSTERESIS
            first = int(crossed.argmax())
            if not crossed[first]:
                break
            self._busy = not self._busy
            start, power = start + first, power[first:]
            edges.append((2 * start + 1, self._busy))
        return edges
