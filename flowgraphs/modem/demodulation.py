"""Timing, carrier and gain recovery: from filtered samples to one frame's soft symbols."""

from dataclasses import dataclass, replace

import numpy as np

from flowgraphs.arrays import Reals, SampleHistory, Samples, mean_power, strided
from flowgraphs.modem.signature import PILOTS, Role, Signature
from flowgraphs.pulse import filtered_pulse
from sdrbed_core.phy.layout import BODY_START, PILOT_SPACING, PREAMBLE_SYMBOLS
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET

_TAP_REACH = 4
_PRESENCE = 0.14
"""The least share of the preamble's power that must match. Noise gets there once in 300,000."""
_STRONG = 30.0
"""Above this SINR, a frame's own distortion could pass for interference."""
_COARSE_STEP = 1 / (2 * PREAMBLE_SYMBOLS)
_COARSE_BINS = round(MAX_CARRIER_OFFSET / _COARSE_STEP) + 2
_COARSE = np.exp(
    np.outer(np.arange(PREAMBLE_SYMBOLS), np.arange(-_COARSE_BINS, _COARSE_BINS + 1))
    * (-2j * np.pi * _COARSE_STEP)
).astype(np.complex64)
_TURNS = np.arange(64) * (-2j * np.pi)


def _interpolators() -> Reals:
    """Least-squares taps for the filtered pulse, a row for each 64th of a sample."""
    taps = np.arange(-_TAP_REACH, _TAP_REACH + 1.0)
    covariance = filtered_pulse(np.subtract.outer(taps, taps)) + 1e-7 * np.eye(len(taps))
    wanted = filtered_pulse(np.subtract.outer(taps, np.linspace(-1, 1, 129)))
    return np.ascontiguousarray(np.linalg.solve(covariance, wanted).T, np.float32)


_INTERPOLATORS = _interpolators()
_TIMING_SEARCH = _INTERPOLATORS.astype(np.complex64)


@dataclass(slots=True)
class Reception:
    """One copy of a frame, before decoding."""

    rate: int
    role: Role
    symbols: Samples
    """Soft, with unit gain."""
    signal_w: float
    interference_w: float
    """Noise included."""
    carrier_offset: float
    """As a share of the symbol rate."""

    @property
    def sinr(self) -> float:
        return self.signal_w / self.interference_w

    def combined(self, other: "Reception") -> "Reception":
        """Maximal ratio combining. The SINRs add; the interference stays this copy's."""
        total = self.sinr + other.sinr
        share = np.float32(other.sinr / total)
        symbols = self.symbols + share * (other.symbols - self.symbols)
        return replace(self, symbols=symbols, signal_w=total * self.interference_w)


def last_sample(first: int, symbols: int, reach: int) -> int:
    """The end of what `demodulate` reads."""
    return first + 2 * symbols - 1 + reach + _TAP_REACH


def _peak_offset(before: float, peak: float, after: float) -> float:
    curvature = 2 * peak - before - after
    return max(-1.0, min(1.0, 0.5 * (after - before) / curvature)) if curvature > 0 else 0.0


def _derotation(offset: float, count: int) -> Samples:
    """exp(-2 pi i offset n), from two short exponentials in place of one long one."""
    rows = -(-count // 64)
    coarse = np.exp(np.arange(rows) * (-128j * np.pi * offset)).astype(np.complex64)
    fine = np.exp(_TURNS * offset).astype(np.complex64)
    product: Samples = coarse[:, None] * fine
    return product.ravel()[:count]


def _find_preamble(samples: Samples, undo: Samples, reach: int) -> tuple[int, float] | None:
    """The best of the timings and carrier offsets, if the preamble is there at all."""
    rows = strided(samples, _TAP_REACH, 2 * reach + 1, PREAMBLE_SYMBOLS)
    rows *= undo
    match = np.abs(rows @ _COARSE)
    lag, column = divmod(int(match.argmax()), match.shape[1])
    share = (float(match[lag, column]) / PREAMBLE_SYMBOLS) ** 2
    if not share > _PRESENCE * mean_power(rows[lag]):
        return None
    column = min(max(column, 1), match.shape[1] - 2)
    fraction = _peak_offset(*match[lag, column - 1 : column + 2].tolist())
    return lag, (column - _COARSE_BINS + fraction) * _COARSE_STEP


def _residual_offset(undone: Samples) -> float:
    """From the known symbols of the whole frame, gathered at the pilots' spacing."""
    head = undone[:BODY_START].reshape(-1, PILOT_SPACING).sum(1)
    gathered = np.concatenate([head, undone[PILOTS]])
    size = 4 << len(gathered).bit_length()
    span = int(size * PILOT_SPACING * _COARSE_STEP)
    spectrum = np.fft.fft(gathered, size)
    near = np.abs(np.concatenate([spectrum[-span:], spectrum[: span + 1]]))
    peak = int(near[1:-1].argmax()) + 1
    fraction = _peak_offset(*near[peak - 1 : peak + 2].tolist())
    return (peak - span + fraction) / (size * PILOT_SPACING)


def demodulate(
    filtered: SampleHistory, first: int, reach: int, signature: Signature
) -> Reception | None:
    """The frame whose first symbol peaks within `reach` samples of `first`, if there is one."""
    count = signature.symbols
    samples = filtered.read(first - reach - _TAP_REACH, last_sample(first, count, reach))
    found = _find_preamble(samples, signature.undo[:PREAMBLE_SYMBOLS], reach)
    if found is None:
        return None
    lag, offset = found

    undo = signature.undo * _derotation(offset, count)
    timings = strided(samples, lag, 2 * _TAP_REACH + 1, count)
    match = timings[:, :PREAMBLE_SYMBOLS] @ undo[:PREAMBLE_SYMBOLS]
    taps = _INTERPOLATORS[np.abs(_TIMING_SEARCH @ match).argmax()]
    undone: Samples = (taps @ timings.view(np.float32)).view(np.complex64)
    undone *= undo

    marker = undone[PREAMBLE_SYMBOLS:BODY_START]
    phase = undone[:PREAMBLE_SYMBOLS].sum().conjugate()
    row = int((signature.markers @ marker * phase).real.argmax())
    marker *= signature.markers[row]

    residual = _residual_offset(undone)
    undone *= _derotation(residual, count)
    known = np.concatenate([undone[:BODY_START], undone[PILOTS]])
    gain = complex(known.sum()) / len(known)
    signal_w = abs(gain) ** 2
    # Gain, phase, timing and offset each took half a symbol's worth of the noise.
    interference_w = mean_power(known - np.complex64(gain)) * len(known) / (len(known) - 2)
    if signal_w > _STRONG * interference_w:
        null_space = signature.null_space
        interference_w = mean_power(null_space @ undone[: null_space.shape[1]])
    if not (signal_w > 0.0 and interference_w > 0.0):
        return None
    symbols = signature.data(undone)
    symbols *= np.complex64(1 / gain)
    rate, role = divmod(row, len(Role))
    return Reception(rate, Role(role), symbols, signal_w, interference_w, offset + residual)
