"""Interference that no sender of the network accounts for, such as a jammer's."""

import numpy as np

from sdrbed_algorithms.shared.numbers import Floats

_SAMPLES, _MOST_SAMPLES = 64, 512
_STANDARD_ERRORS = 4.0
_LEAST_RISE = 0.1
"""Of all that is heard. Real pilots are no more exact."""
_LEAST_FALL = 0.2


class OutsideInterference:
    """Finds the constant power that would cost a link as many frames as the outsiders do.

    A frame survives a power I with the chance exp(-I / t), where t is what the link tolerates. The
    mean of that over what was heard is set against the mean over what the plans and pilots explain.
    So a jammer that is seldom on counts for little, however strong it is.
    """

    def __init__(self, noise_w: float) -> None:
        self.noise_w = noise_w
        self.power_w = 0.0
        self.samples: list[tuple[float, Floats, Floats]] = []
        """By slot: the power heard, each sender's signal, and the chance that it was sent."""

    def update(self, tolerated_w: float) -> bool:
        """Call after each sample. Returns whether `power_w` has changed."""
        if len(self.samples) % _SAMPLES:
            return False
        old_w, (found_w, total_w, doubts_w) = self.power_w, self._estimate(tolerated_w)
        rises_w = found_w - old_w - _LEAST_RISE * total_w
        falls_w = old_w - _LEAST_FALL * (old_w + self.noise_w) - found_w
        if (rises_w > doubts_w).any():
            self.power_w = float(found_w[rises_w > doubts_w].max())
        elif old_w and (falls_w > doubts_w).all():
            self.power_w = max(float(found_w.max()), 0.0)
        elif len(self.samples) < _MOST_SAMPLES and max(rises_w.max(), old_w * falls_w.min()) > 0:
            return False  # more samples will tell
        self.samples.clear()
        return self.power_w != old_w

    def _estimate(self, tolerated_w: float) -> tuple[Floats, Floats, Floats]:
        """The outsiders' power, all power, and the margin of error. Each is for two values of t.

        The second heeds only the quietest slots, in which light senders hide nothing.
        """
        heard_w, signals_w, chances = map(np.array, zip(*self.samples, strict=True))
        heard_w = np.maximum(heard_w, self.noise_w + 1e-100)
        scales_w = np.maximum([[tolerated_w], [0.0]], heard_w.min())
        spared = 1 + chances * np.expm1(-np.maximum(signals_w, 0.0) / scales_w[..., None])
        survivals = np.array([np.exp(-heard_w / scales_w), spared.prod(axis=2) + 1e-100])
        means = survivals.mean(axis=2, keepdims=True)
        total_w, explained_w = -(np.log(means) * scales_w)[..., 0]
        errors_w = (
            np.subtract(*survivals / means).std(axis=1) * scales_w[:, 0] / len(heard_w) ** 0.5
        )
        return total_w - explained_w - self.noise_w, total_w, _STANDARD_ERRORS * errors_w
