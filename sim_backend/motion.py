"""The gains of moving nodes, at every frame time."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.model import NEAREST_M
from sdrbed_core.scenario.propagation import gains_at, shadowing

Rows = NDArray[np.intp]
_ROWS_AT_ONCE = 512
"""Working out gains takes many times their own memory."""
_SAMPLES_PER_SHADOWING_DISTANCE = 40
"""Interpolating between them lowers the deviation by under 1 %."""
_MOST_STEPS_BETWEEN_SAMPLES = 32
_SAMPLES_AT_ONCE = 16


class Motion:
    """Path loss is worked out at every step. Shadowing, which costs ten times as much, is sampled
    at every `_stride` steps and interpolated. Gains depend on the step alone, not on earlier calls.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, index = scenario, scenario.node_indices()
        self._nodes = np.sort([index[name] for name in scenario.tracks])
        self._tracks = [scenario.tracks[name] for name in index if name in scenario.tracks]
        self._blocks = np.split(self._nodes, range(_ROWS_AT_ONCE, len(self._nodes), _ROWS_AT_ONCE))
        self._stride = self._steps_between_samples()
        end = min(max(track.times[-1] for track in self._tracks), 2 * scenario.duration)
        self.last_step = math.ceil(end / scenario.radio.frame_time) + self._stride
        self._step, self._first_step, self._at_rest = 0, 0, True
        self._places = np.empty((0, len(self._nodes), 3))
        """Indexed [step from `_first_step`, moving node, axis]."""
        self._samples: dict[tuple[int, int], Floats | None] = {}
        """By step and block."""

    def advance(self, step: int, positions: Floats) -> bool:
        """Moves the nodes in `positions`. Returns whether gains may have changed."""
        self._step, sampled = step, step - step % self._stride
        if sampled + self._stride >= self._first_step + len(self._places):
            steps = sampled + np.arange(max(self._stride, 8) * _SAMPLES_AT_ONCE + 1)
            times = steps * self._scenario.radio.frame_time
            places = [[np.interp(times, t.times, axis) for axis in t.places] for t in self._tracks]
            self._first_step, self._places = sampled, np.transpose(places, (2, 0, 1)).copy()
        span = self._places[sampled - self._first_step :][: self._stride + 1]
        was_at_rest, self._at_rest = self._at_rest, bool((span == positions[self._nodes]).all())
        positions[self._nodes] = span[step - sampled]
        return not (was_at_rest and self._at_rest)

    def gains(self, positions: Floats) -> Iterator[tuple[Rows, Floats]]:
        """Some moving nodes at a time, and their gains to all nodes."""
        past = self._step % self._stride
        sampled = self._step - past
        self._samples = {key: each for key, each in self._samples.items() if key[0] >= sampled}
        for block, rows in enumerate(self._blocks):
            shadows = self._sample(sampled, block, positions)
            later = self._sample(sampled + self._stride, block, positions) if past else None
            if shadows is not None and later is not None:
                change = later - shadows
                change *= past / self._stride
                shadows = np.add(change, shadows, out=change)
            yield rows, gains_at(self._scenario.channel, _squared(positions, rows), shadows)

    def forget_shadowing(self) -> None:
        """Call this when a node without a track has moved."""
        self._samples.clear()

    def _sample(self, step: int, block: int, positions: Floats) -> Floats | None:
        channel, rows = self._scenario.channel, self._blocks[block]
        if channel.path_loss and channel.path_loss.shadowing and (step, block) not in self._samples:
            places = positions.copy()
            places[self._nodes] = self._places[step - self._first_step]
            own = places if len(rows) == len(places) else places[rows]
            squared = _squared(places, rows)
            self._samples[step, block] = shadowing(
                channel, self._scenario.seed, own, places, squared
            )
        return self._samples.get((step, block))

    def _steps_between_samples(self) -> int:
        model, frame_time = self._scenario.channel.path_loss, self._scenario.radio.frame_time
        if model is None or not model.shadowing:
            return 1
        spacing = model.shadowing_distance / _SAMPLES_PER_SHADOWING_DISTANCE
        longest = spacing / _MOST_STEPS_BETWEEN_SAMPLES
        for times, places in self._tracks:
            lengths = np.linalg.norm(np.diff(places), axis=0)
            longest = (lengths / np.maximum(np.diff(times) / frame_time, 1)).max(initial=longest)
        return max(1, int(spacing / longest))


def _squared(positions: Floats, rows: Rows) -> Floats:
    """Distances, in single precision: it is good to 0.0001 dB, and halves the cost of a step."""
    places = positions - positions[0]
    norms, ones = (places**2).sum(axis=1), np.ones(len(places))
    ends = np.column_stack([-2 * places, ones, norms]).T  # |a|² - 2 a·b + |b|², as one product
    squared = (np.column_stack([places, norms, ones])[rows] @ ends).astype(np.float32)
    return np.maximum(squared, NEAREST_M**2, out=squared)  # type: ignore[no-any-return]
