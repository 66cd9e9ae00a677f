"""What a frame's first symbols tell: its key, timing, offset, channel and marker."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flowgraphs.arrays import SampleHistory, Samples, mean_power, strided
from flowgraphs.modem.equaliser import (
    ECHO_REACH,
    FLAT_REACH,
    TIMING_STEPS,
    echo_taps,
    equalise,
    flat_taps,
)
from flowgraphs.modem.marker import Marker
from flowgraphs.modem.signature import (
    COMMON_PREAMBLE,
    ECHO_SYMBOLS,
    FITTED_SYMBOLS,
    SENDER_KEYS,
    Signature,
)
from flowgraphs.modem.tracking import AMPLE_SINRS, OFFSET_BIN, derotation, peak_offset
from sdrbed_core.phy import RATES
from sdrbed_core.phy.layout import BODY_START, PREAMBLE_SYMBOLS, SEARCH_LAG
from sdrbed_core.phy.pulse_shape import MEAN_POWER
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET

_PRESENCE = 0.14
"""The least share of the preamble's power that must match. Noise gets there once in 50,000."""
_SECOND_FRAME = 0.45
"""Of the strongest preamble's power. A weaker frame could not decode, or is only its likeness."""
_ECHOES = 2 * ECHO_SYMBOLS + 1
_NOISE_DIMENSIONS = FITTED_SYMBOLS - _ECHOES - 0.5
_ECHO_EVIDENCE = 1.2
"""What the echoes must explain, over what they would of noise alone: over four standard errors."""
_MARGIN = 10.0
"""A frame that is this far above its rate's SINR, echoes counted as noise, is not equalised."""
_SLIGHT_OFFSET = 1e-4
_BINS = round(MAX_CARRIER_OFFSET / OFFSET_BIN) + 2
_BIN_TURNS = np.exp(
    np.outer(np.arange(-_BINS, _BINS + 1), np.arange(PREAMBLE_SYMBOLS)) * (-2j * np.pi * OFFSET_BIN)
).astype(np.complex64)
_BETWEEN_REPEATS = _BIN_TURNS[:, ::SEARCH_LAG].copy()
_WITHIN_REPEAT = _BIN_TURNS[:, :SEARCH_LAG].copy()
_ALL_KEYS = SENDER_KEYS.T.astype(np.complex64)
_NO_KEY = np.ones((SEARCH_LAG, 1), np.complex64)
_RAMP = (np.arange(FITTED_SYMBOLS, dtype=np.float32) - FITTED_SYMBOLS // 2)[:, None]


@dataclass(slots=True)
class Acquisition:
    signature: Signature
    marker: Marker
    first: int
    """The sample nearest to the first symbol's peak, on the strongest path."""
    fraction: float
    """How many samples later that peak is."""
    offset: float
    """The carrier's, roughly, as a share of the symbol rate."""
    taps: Samples
    head: Samples
    """The preamble and marker, equalised and turned into ones but for gain and noise."""
    powers_w: tuple[float, float] | None
    """Of signal and of interference, if there are echoes, which pilots mistake for noise."""


def head_end(first: int, reach: int) -> int:
    """The end of what `acquire` reads."""
    return first + reach + 2 * BODY_START + ECHO_REACH


def _find_preambles(rows: Samples, keys: Samples) -> Iterator[tuple[int, int, float]]:
    """The timing, key and carrier offset of the strongest preamble, and of any nearly as strong."""
    folded = _BETWEEN_REPEATS @ rows.reshape(len(rows), -1, SEARCH_LAG)
    folded *= _WITHIN_REPEAT
    match = np.abs(folded.reshape(-1, SEARCH_LAG) @ keys)
    least = 0.0
    while True:
        row, key = divmod(int(match.argmax()), keys.shape[1])
        lag, column = divmod(row, len(_BIN_TURNS))
        power_w = (match.item(row, key) / PREAMBLE_SYMBOLS) ** 2
        total_w = mean_power(rows[lag])
        if not power_w > max(_PRESENCE * total_w, least):
            return
        column = min(max(column, 1), len(_BIN_TURNS) - 2)
        row = lag * len(_BIN_TURNS) + column
        fraction = peak_offset(*match[row - 1 : row + 2, key].tolist())
        yield lag, key, (column - _BINS + fraction) * OFFSET_BIN
        least = least or _SECOND_FRAME * power_w
        if total_w < power_w + least:
            return
        match[:, key] = 0.0


def _fit(heard: Samples, signature: Signature) -> tuple[Samples, float, float]:
    """Fits the preamble, through any filter and a slow turn of phase, to each column of `heard`.

    Returns the filter, the carrier offset that is left, and the power that nothing explains.
    """
    weights = signature.fit @ heard
    model = signature.echoes @ weights
    rest = heard - model
    turning = model * _RAMP
    turning -= signature.echoes @ (signature.fit @ turning)
    slope = complex(np.vdot(turning, rest)) / (float(np.vdot(turning, turning).real) or 1.0)
    rest -= np.complex64(slope) * turning
    unexplained = float(np.vdot(rest, rest).real) / (_NOISE_DIMENSIONS * heard.shape[1])
    return weights, slope.imag / (2 * np.pi), unexplained


def preamble_noise(undone: Samples, signature: Signature) -> float:
    """The power in an undone preamble that is not the frame's own, however distorted."""
    heard = undone[:FITTED_SYMBOLS] * signature.preamble[:FITTED_SYMBOLS]
    return _fit(heard[:, None], signature)[2]


def _echo_powers(
    undone: Samples, signature: Signature, rate: int
) -> tuple[float, float, float] | None:
    """Of the strongest path, the echoes and the noise, if the preamble shows echoes that matter."""
    fitted = undone[:FITTED_SYMBOLS]
    gain = fitted.sum() / np.float32(FITTED_SYMBOLS)
    rest = fitted - gain
    path_w, rest_w = float(abs(gain)) ** 2, mean_power(rest)
    if path_w > AMPLE_SINRS[rate] * rest_w:
        return None
    noise_w = preamble_noise(undone, signature)
    echoes_w = rest_w - noise_w
    evident = echoes_w * FITTED_SYMBOLS > _ECHO_EVIDENCE * _ECHOES * noise_w
    return (path_w, echoes_w, noise_w) if evident else None


def _read_marker(head: Samples, signature: Signature) -> Marker:
    phase = head[:PREAMBLE_SYMBOLS].sum().conjugate()
    return signature.markers.read(head[PREAMBLE_SYMBOLS:] * phase)


def _for_echoes(
    samples: Samples, offset: float, signature: Signature, rate: int
) -> tuple[Samples, float, tuple[float, float]]:
    """Taps, a better offset, and the powers of signal and interference."""
    pairs = samples[: 2 * FITTED_SYMBOLS].reshape(-1, 2)
    for _ in range(2):
        turned = pairs * derotation(offset, FITTED_SYMBOLS)[:, None]
        weights, residual, noise_w = _fit(turned, signature)
        offset += residual
        if abs(residual) < _SLIGHT_OFFSET:
            break
    response = (weights * derotation(-offset, _ECHOES)[:, None]).ravel().astype(complex)
    noise_w = max(noise_w, 1e-12 * mean_power(samples))
    # Most delays hold no path, and their weights are only noise.
    error = noise_w / _NOISE_DIMENSIONS
    power = np.convolve(np.abs(response) ** 2, np.full(5, 0.2), "same")
    response *= np.maximum(1 - (1.5 * error / power) ** 2, 0.01)
    signal_w = float(np.vdot(response, response).real) / (2 * MEAN_POWER)
    enough = min(AMPLE_SINRS[rate], 0.9 * signal_w / noise_w)
    taps = echo_taps(response, 2 * ECHO_SYMBOLS, noise_w + 1e-4 * signal_w, enough)
    return taps, offset, (signal_w, noise_w)


def acquire(
    filtered: SampleHistory, first: int, reach: int, signatures: Sequence[Signature]
) -> Iterator[Acquisition]:
    """The frames whose first symbols peak within `reach` samples of `first`.

    `signatures` holds either a single one, or that of every sender's key in order.
    """
    samples = filtered.read(first - reach - ECHO_REACH, head_end(first, reach))
    rows = strided(samples, ECHO_REACH, 2 * reach + 1, PREAMBLE_SYMBOLS)
    single = len(signatures) == 1
    rows *= signatures[0].undo[:PREAMBLE_SYMBOLS] if single else COMMON_PREAMBLE
    for lag, key, offset in _find_preambles(rows, _NO_KEY if single else _ALL_KEYS):
        yield _read_head(samples[lag:], first - reach + lag, offset, signatures[key])


def _read_head(samples: Samples, first: int, offset: float, signature: Signature) -> Acquisition:
    """`samples` begin `ECHO_REACH` before `first`."""
    undo = signature.undo[:BODY_START] * derotation(offset, BODY_START)
    timings = strided(samples, ECHO_REACH - FLAT_REACH, 2 * FLAT_REACH + 1, BODY_START)
    choices = flat_taps(offset)
    match = timings[:, :PREAMBLE_SYMBOLS] @ undo[:PREAMBLE_SYMBOLS]
    step = int(np.abs(choices @ match).argmax())
    taps, powers_w = choices[step], None
    head = taps @ timings * undo
    marker = _read_marker(head, signature)
    echoed = _echo_powers(head, signature, marker.rate)
    if echoed is not None:
        path_w, echoes_w, noise_w = echoed
        powers_w = path_w + echoes_w, noise_w
        if path_w < _MARGIN * RATES[marker.rate].required_sinr * (echoes_w + noise_w):
            taps, offset, powers_w = _for_echoes(
                samples[ECHO_REACH:], offset, signature, marker.rate
            )
            head = equalise(samples[ECHO_REACH - len(taps) // 2 :], taps, BODY_START).ravel()
            head *= signature.undo[:BODY_START] * derotation(offset, BODY_START)
            marker = _read_marker(head, signature)
    head[PREAMBLE_SYMBOLS:] *= signature.markers.symbols(marker).conj()
    fraction = step / TIMING_STEPS - 1
    return Acquisition(signature, marker, first, fraction, offset, taps, head, powers_w)
