"""Carrier sense: where a channel's running power crosses a threshold."""

from flowgraphs.arrays import SampleHistory

_HYSTERESIS = 10 ** (0.5 / 10)


class CarrierSense:
    def __init__(self, power: SampleHistory, sensed_share: float) -> None:
        """So large a share of a burst's power shows in `power`."""
        self._share = sensed_share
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
        level = (threshold_w - noise_w) * self._share
        edges: list[tuple[int, bool]] = []
        while True:
            above_noise = level / _HYSTERESIS if self._busy else level * _HYSTERESIS
            start = self._crossing(start, noise_w + above_noise)
            if start == self._scanned:
                return edges
            self._busy = not self._busy
            edges.append((2 * start + 1, self._busy))

    def _crossing(self, start: int, level_w: float) -> int:
        """The first item that is past the level, or else the end of those scanned."""
        power = self._power.read(start, self._scanned).real
        crossed = (power < level_w if self._busy else power > level_w).nonzero()[0]
        return start + int(crossed[0]) if len(crossed) else self._scanned
