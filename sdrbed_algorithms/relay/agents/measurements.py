"""What a destination or a relay measures: mean gains, and interference that nobody announced."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from sdrbed import Radio, State
from sdrbed_algorithms.relay.agents.capacity import TINY
from sdrbed_algorithms.relay.agents.roster import Roster
from sdrbed_algorithms.shared.mean_gains import MeanGains
from sdrbed_algorithms.shared.numbers import Floats

BLOCK_SLOTS = 16
MEMORY = 16
"""In units of the setting `averaging`."""
_LEAST_BLOCKS, _DOUBTFUL_BLOCKS = 3, 8
_STEADY = 0.03
"""A mean is good enough to search on once its standard error is this share of it."""
_CAUTION, _LEAST_GAIN = 3.0, 0.25
_DRIFT = 0.1
_DRIFT_ERRORS = 6.0
_CHECKS = 4
_UNEXPLAINED = 1.5
"""Measured over expected interference beyond which the excess is taken to be an outsider's."""
_SMOOTHING = 0.15
_UNSURPRISING, _REST_SLOTS = 0.02, 64
"""After checks that all agree this closely with the level, measuring pauses for so long."""


@dataclass(frozen=True)
class GainEstimate:
    """Mean gains to one node and their standard errors, indexed [sender, channel]."""

    gains: Floats
    errors: Floats | float = 0.0

    def differs(self, other: "GainEstimate", faint: Floats) -> bool:
        """By more than noise explains, in a gain that is not far below `faint`."""
        if self is other:
            return False
        noise = _DRIFT_ERRORS * np.hypot(self.errors, other.errors)
        bar = noise + _DRIFT * np.maximum(self.gains, other.gains)
        scale = np.minimum(faint, self.gains.max(0))
        return bool((abs(self.gains - other.gains) > bar + 0.01 * scale).any())


class GainTracker:
    """One node's mean gains from all senders."""

    def __init__(self, radio: Radio, roster: Roster, averaging: int) -> None:
        self.estimate: GainEstimate | None = None
        self.ready = False
        """Whether the means are steady, or have had `averaging` slots."""
        self.faint = np.zeros(radio.network.channels)
        """The gain at which a sender like this node is as strong as the noise."""
        self.meter = MeanGains(radio, MEMORY * averaging)
        self._radio = radio
        self._rows = roster.pilot_rows
        self._most_blocks = averaging // BLOCK_SLOTS
        self._noisy_blocks = 0
        """Slow fades pass for exact pilots at first, and those blocks say nothing of the spread."""

    def end_block(self) -> None:
        meter = self.meter
        if not meter.update() and (self.estimate is not None or not meter.blocks):
            return
        noise_w = self._radio.noise_w()
        self.faint = noise_w * len(noise_w) / self._radio.node.max_power_w
        if meter.exact:
            self.estimate, self.ready = GainEstimate(meter.mean[self._rows]), True
            return
        self._noisy_blocks += 1
        if self._noisy_blocks < _LEAST_BLOCKS:
            self.estimate = GainEstimate(meter.mean[self._rows], np.inf)
            return
        gains, errors = pooled(meter.unclipped, meter.error())
        # Errors that are judged from a few blocks may be far too small.
        doubt = 1 + (_DOUBTFUL_BLOCKS / self._noisy_blocks) ** 2
        self.estimate = GainEstimate(gains[self._rows], errors[self._rows] * doubt)
        if not self.ready:
            steady = errors <= _STEADY * (gains + np.minimum(self.faint, gains.max(0)))
            self.ready = bool(steady.all()) or self._noisy_blocks >= self._most_blocks


def pooled(means: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Gains and their errors, with one value for all channels where they do not plainly differ.

    A link would otherwise pick the channel with the luckiest error, and overstate its capacity.
    """
    channels = means.shape[1]
    common, variance = means.mean(1, keepdims=True), (errors**2).mean(1, keepdims=True)
    scatter = ((means - common) ** 2).sum(1, keepdims=True)
    flat = scatter <= (channels + 6 * channels**0.5) * variance
    gains = np.where(flat, common, means)
    doubt = np.where(flat, (variance / channels) ** 0.5, errors)
    # For the same reason a gain near its error is marked down. It is small, but not known to be 0.
    shrunk = gains - _CAUTION * doubt**2 / np.maximum(gains, doubt + TINY)
    return np.maximum(shrunk, _LEAST_GAIN * doubt), errors


class Background:
    """Noise, and whatever one receiver measures beyond the signals that were announced to it.

    A half-duplex relay is deaf while it forwards, and a trial is over before it could be measured
    well. So interference is gains times announced powers, and this adds the rest.
    """

    def __init__(self, noise_w: Floats) -> None:
        self.level_w = noise_w
        self.outside_w = noise_w
        """The part of the level that no sender in the network explains. Both include the noise."""
        self.resumes_in = 0
        """The slot before which there is no need to measure."""
        self._noise_w = noise_w
        self._announced_w = np.zeros((2, len(noise_w)))
        self._most_unannounced_w: Floats | float = 0.0
        self._measured_w: list[Floats] = []
        self._expected_w: list[Floats] = []
        self._checks: deque[tuple[Floats, Floats]] = deque(maxlen=_CHECKS)

    def expect(self, announced_w: Floats, most_unannounced_w: Floats | float = 0.0) -> None:
        """What is on the air from now on, by [slot, channel], and what distant senders may add."""
        self._announced_w, self._most_unannounced_w = announced_w, most_unannounced_w

    def add(self, slot: int, measured_w: Floats | None, half: int = 0) -> None:
        """`half` is the slot's place in its pair."""
        if measured_w is None:
            return
        self._measured_w.append(measured_w)
        self._expected_w.append(self._announced_w[half])
        if len(self._measured_w) == BLOCK_SLOTS:
            both = np.array([self._measured_w, self._expected_w]).sum(1) / BLOCK_SLOTS
            self._checks.append((both[0], both[1] + self._noise_w))
            self._measured_w, self._expected_w = [], []
            if self._estimate():
                self.resumes_in = slot + _REST_SLOTS

    def differs(self, outside_w: Floats) -> bool:
        if outside_w is self.outside_w:
            return False
        return bool(abs(np.log(self.outside_w / outside_w)).max() > np.log(_UNEXPLAINED))

    def state(self) -> State:
        if not self._checks:
            return {}
        measured, expected = np.mean(self._checks, axis=0)
        return {"interference_w": measured.tolist(), "expected_interference_w": expected.tolist()}

    def _estimate(self) -> bool:
        """True if the checks held no surprise."""
        checks = np.array(self._checks)
        measured, expected = checks[:, 0], checks[:, 1]
        excess = np.maximum((measured - expected).sum(0) / len(checks), 0.0)
        distant = np.minimum(excess, self._most_unannounced_w)
        plain = (measured > _UNEXPLAINED * (expected + self._most_unannounced_w)).all(0)
        if (len(checks) == _CHECKS and plain.any()) or self.outside_w is not self._noise_w:
            old, new = self.outside_w, self._noise_w + excess - distant
            jump = (new > 2 * old) | (old > 2 * new)
            new = np.where(jump, new, old + _SMOOTHING * (new - old))
            # Strong announced signals hide an outsider: they may lower the level but not raise it.
            self.outside_w = np.where(plain, new, np.minimum(new, old))
            if (self.outside_w < (1 + _UNSURPRISING) * self._noise_w).all():
                self.outside_w = self._noise_w
        self.level_w = self.outside_w + distant
        surprises = measured > (1 + _UNSURPRISING) * (expected + self.level_w - self._noise_w)
        return len(checks) == _CHECKS and self.outside_w is self._noise_w and not surprises.any()
