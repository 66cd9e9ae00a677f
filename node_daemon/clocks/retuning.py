"""Moves what a node receives onto the run's carrier, and onto its scale of power."""

import math
from collections import deque

import numpy as np

from flowgraphs.carrier import carrier
from node_daemon.radio.front_end import Block


class Retuner:
    """A step in frequency would harm a frame, so each waits for a position between frames."""

    def __init__(self, sample_rate: float, gain_db: float) -> None:
        self._sample_rate = sample_rate
        self._amplitude = np.float32(math.pow(10, gain_db / 20))
        self._turns, self._phase, self._since = 0.0, 0.0, 0
        self.pauses: deque[int] = deque()
        """Such positions, in order."""

    def retune(self, position: int, shift_hz: float) -> None:
        self._phase, self._since = self._phase_at(position), position
        self._turns = shift_hz / self._sample_rate

    def apply(self, block: Block, shift_hz: float) -> Block:
        start, end = block.start, block.start + len(block.samples)
        turning = carrier(self._turns, end - start, self._phase_at(start))
        while self.pauses and self.pauses[0] < end:
            pause = max(self.pauses.popleft(), start)
            self.retune(pause, shift_hz)
            turning[pause - start :] = carrier(self._turns, end - pause, self._phase)
        turning *= block.samples
        if self._amplitude != 1:
            turning *= self._amplitude
        return Block(start, turning)

    def _phase_at(self, position: int) -> float:
        return (self._phase + self._turns * (position - self._since)) % 1.0
