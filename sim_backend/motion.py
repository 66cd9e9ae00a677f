"""The gains of moving nodes, at every frame time."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.model import NEAREST_M
from sdrbed_core.scenario.movement import Track, in_space
from sdrbed_core.scenario.propagation import gains_at, shadowing

Rows = NDArray[np.intp]
_ROWS_AT_ONCE = 512
"""Working out gains takes many times their own memory."""
_STEPS_AT_ONCE = 64
_SAMPLES_PER_SHADOWING_DISTANCE = 40, 10
_MANY_NODES = 100
"""Above this the second number holds, since a sample's cost grows with the square of the nodes."""
_LONGEST_SPAN_S, _LONGEST_SPAN_STEPS = 0.25, 32
"""Between samples; the longer holds. A node's shadowing may change so long before it sets off."""
_NEAREST = np.array(NEAREST_M**2, np.float32)
_TO_OTHER_END = np.diag([-2.0, -2.0, -2.0, 1.0, 1.0])[[0, 1, 2, 4, 3]]


class Motion:
    """Path loss is worked out at every step. Shadowing, which costs ten times as much, is sampled
    and interpolated. Gains depend on the step alone, not on earlier calls.

    Interferers that have a position follow the nodes in order, as if their tracks went nowhere.
    """

    def __init__(self, scenario: Scenario, positions: Floats) -> None:
        """The nodes that have no track are read from `positions`."""
        self._scenario, self._positions, self._origin = scenario, positions, positions[0].copy()
        self._frame_time, self._count = scenario.radio.frame_time, len(positions)
        names = enumerate(scenario.nodes)
        tracks = {node: scenario.tracks[name] for node, name in names if name in scenario.tracks}
        self._nodes = np.array([*tracks])
        self.interferers: dict[str, int] = {}
        for name, each in scenario.interferers.items():
            if each.position is not None:
                node = self.interferers[name] = self._count + len(self.interferers)
                tracks[node] = Track(np.zeros(1), np.array([in_space(each.position)]).T)
        self._tracked, self._row_of = np.array([*tracks]), {n: row for row, n in enumerate(tracks)}
        # The tracks are laid end to end in time, so that one interpolation serves them all.
        self._first_s, self._last_s = np.array([t.times[[0, -1]] for t in tracks.values()]).T
        self._shift_s = np.arange(len(tracks)) * (self._last_s.max() - self._first_s.min() + 1)
        shifted = zip(tracks.values(), self._shift_s, strict=True)
        self._times = np.concatenate([track.times + shift for track, shift in shifted])
        self._waypoints = np.hstack([track.places for track in tracks.values()])

        longest = max(_LONGEST_SPAN_STEPS, _LONGEST_SPAN_S / self._frame_time)
        self._spans = np.unique((2 ** np.arange(0, math.log2(longest) + 0.01, 0.25)).astype(int))
        end = min(self._last_s.max(), 2 * scenario.duration)
        self.last_step = math.ceil(end / self._frame_time + longest)
        model = scenario.channel.path_loss
        assert model is not None
        self._farthest = np.array(1e38 ** (2 / max(model.exponent or 2.0, 2.0)), np.float32)
        """Squared, like `_NEAREST`. Any more would overflow."""
        self._shadowing_m = model.shadowing_distance if model.shadowing else None
        self._span = 0, 0
        """The steps of the samples of shadowing between which the present one lies."""
        self._travelled_m = np.zeros(0)
        """In that span."""
        self._shadows_vary, self._weights = False, np.zeros(3, np.float32)
        self._samples: NDArray[np.float32] | None = None
        """Indexed [row, term, node]. The terms are the two samples and a correction."""
        self._step = 0
        self.restart()

    def restart(self) -> None:
        """Call this when a node without a track has moved."""
        self._sampled: tuple[int, int] | None = None
        self._look_ahead()
        self._take_places()

    def advance(self, step: int) -> bool:
        """Returns whether gains may have changed."""
        self._step, self._earlier_ends, changed = step, self._ends, self._shadows_vary
        if step >= self._first_step + _STEPS_AT_ONCE:
            self._look_ahead()
        self._take_places()
        if self._shadowing_m is not None:
            while step >= self._span[1]:
                self._next_span(self._shadowing_m)
            share = (step - self._span[0]) / (self._span[1] - self._span[0])
            self._weights[:] = 1 - share, share, share * (1 - share)
        return changed or self._shadows_vary or bool(self.moved().any())

    def moved(self) -> NDArray[np.bool_]:
        """By node, in the last `advance`."""
        return np.asarray((self._ends != self._earlier_ends).any(axis=0)[: self._count])

    def positions(self) -> Floats:
        return np.asarray(self._places(np.array([self._step]))[0, : self._count])

    def blocks(self) -> Iterator[tuple[Rows, Floats]]:
        """Some moving nodes at a time, and their gains to all nodes."""
        for first in range(0, len(self._nodes), _ROWS_AT_ONCE):
            nodes = self._nodes[first : first + _ROWS_AT_ONCE]
            shadows = self._shadows(slice(first, first + len(nodes)))
            yield nodes, self._gains(self._starts[nodes] @ self._ends, shadows)[:, : self._count]

    def gains_from(self, sender: int, still: Floats) -> Floats:
        """To every node. `still` has those of them that no track changes."""
        squared = self._starts[sender].dot(self._ends)
        if (row := self._row_of.get(sender)) is not None:
            gains = self._gains(squared, self._shadows(row))
            gains[sender] = 0.0
            return gains[: self._count].astype(float)
        shadows = self._shadows((slice(len(self._nodes)), slice(None), slice(sender, sender + 1)))
        gains = still.copy()
        gains[self._nodes] = self._gains(squared[self._nodes, None], shadows)[:, 0]
        return gains

    def _gains(self, squared: Floats, shadows: Floats | None) -> Floats:
        return gains_at(self._scenario.channel, self._single(squared), shadows)

    def _shadows(self, paths: int | slice | tuple[slice, ...]) -> Floats | None:
        if self._shadowing_m is None:
            return None
        if self._samples is None or self._sampled != self._span:
            self._samples = self._sample_span(self._shadowing_m)
        return self._weights @ self._samples[paths]

    def _next_span(self, shadowing_m: float) -> None:
        """As long as the fastest node allows."""
        start = self._span[1]
        places = self._places(np.append(start, start + self._spans))
        travelled_m = np.linalg.norm(places[1:] - places[0], axis=2)
        spacing_m = shadowing_m / _SAMPLES_PER_SHADOWING_DISTANCE[self._count > _MANY_NODES]
        near = np.maximum.accumulate(travelled_m.max(axis=1)) <= spacing_m
        longest = max(np.count_nonzero(near) - 1, 0)
        self._span = start, start + int(self._spans[longest])
        self._travelled_m = travelled_m[longest]
        self._shadows_vary = bool(self._travelled_m.any())

    def _sample_span(self, shadowing_m: float) -> NDArray[np.float32]:
        """A weighted mean of two samples varies less than either, by as much as they are
        uncorrelated. The third term gives that back."""
        samples, places = self._samples, self._places(np.array(self._span))
        if samples is None:
            samples = np.empty((len(self._tracked), 3, places.shape[1]), np.float32)
        kept = np.exp(-self._travelled_m / shadowing_m).astype(np.float32)
        follows = self._sampled is not None and self._sampled[1] == self._span[0]
        for first in range(0, len(samples), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            block, nodes = samples[rows], self._tracked[rows]
            block[:, 0] = block[:, 1] if follows else self._sample(places[0], nodes)
            block[:, 1] = self._sample(places[1], nodes)
            block[:, 2] = (block[:, 0] + block[:, 1]) * (0.5 - 0.5 * kept[nodes, None] * kept)
        self._sampled = self._span
        return samples

    def _sample(self, places: Floats, nodes: Rows) -> Floats | None:
        ends, own = self._as_ends(places), places if len(nodes) == len(places) else places[nodes]
        squared = self._single(ends.T[nodes] @ _TO_OTHER_END @ ends)
        return shadowing(self._scenario.channel, self._scenario.seed, own, places, squared)

    def _look_ahead(self) -> None:
        self._first_step = self._step
        self._ahead = self._as_ends(self._places(self._step + np.arange(_STEPS_AT_ONCE)))

    def _take_places(self) -> None:
        self._ends = self._ahead[self._step - self._first_step]
        self._starts = self._ends.T.dot(_TO_OTHER_END)

    def _places(self, steps: NDArray[np.int_]) -> Floats:
        """Indexed [step, node, axis]."""
        times = np.clip(steps * self._frame_time, self._first_s[:, None], self._last_s[:, None])
        times += self._shift_s[:, None]
        places = np.empty((3, self._count + len(self.interferers), len(steps)))
        places[:, : self._count] = self._positions.T[:, :, None]
        for axis, waypoints in zip(places, self._waypoints, strict=True):
            axis[self._tracked] = np.interp(times, self._times, waypoints)
        return places.T

    def _as_ends(self, places: Floats) -> Floats:
        """x, y, z, 1 and their norm, by node: one product then gives |a|² - 2 a·b + |b|²."""
        ends = np.ones((*places.shape[:-2], 5, places.shape[-2]))
        ends[..., :3, :] = (places - self._origin).swapaxes(-1, -2)
        ends[..., 4, :] = np.square(ends[..., :3, :]).sum(axis=-2)
        return ends

    def _single(self, squared: Floats) -> Floats:
        """Distances in single precision are good to 0.0001 dB, and halve the cost of a step."""
        single: Floats = squared.astype(np.float32)
        return np.minimum(np.maximum(single, _NEAREST, out=single), self._farthest, out=single)
