"""Frame errors against SINR, from the modem's measured curves.

A frame is lost if it is never found, whatever its length, or if its body has a decoding error.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.phy.layout import SPREAD, data_symbols
from sdrbed_core.phy.profile import Curve
from sdrbed_core.phy.rates import RATES, SEARCH_TRIALS

Levels = NDArray[np.float64]
_STEP_DB = 0.02
_REACH_DB = 8.0


def fit_errors(rows: Iterable[tuple[float, int, int]]) -> Callable[[Levels], Levels]:
    """The mean number of errors in a frame against SINR in dB, from rows of SINR, sent and lost.

    Errors come as a Poisson process along a frame, so that number is -log(1 - loss) and grows in
    proportion to length. Its log is close to a parabola, which goes on straight past the data.
    """
    sinr_db, sent, lost = np.array([row for row in rows if 3 <= row[2] <= row[1] - 3]).T
    errors = -np.log1p(-lost / sent)
    precision = errors * np.sqrt(sent * (sent - lost) / lost)
    parabola = np.poly1d(np.polyfit(sinr_db, np.log(errors), 2, w=precision))

    def mean_errors(levels_db: Levels) -> Levels:
        nearest = np.clip(levels_db, sinr_db[0], sinr_db[-1])
        return np.asarray(
            np.exp(parabola(nearest) + parabola.deriv()(nearest) * (levels_db - nearest))
        )

    return mean_errors


@cache
def _misses() -> Callable[[Levels], Levels]:
    return fit_errors(SEARCH_TRIALS)


@lru_cache(maxsize=512)
def _body_errors(symbols: int, rate: int) -> Callable[[Levels], Levels]:
    scheme = RATES[rate]
    rows = zip(scheme.measured, scheme.missed, strict=True)
    errors = fit_errors((db, sent - missed, lost - missed) for (db, sent, lost), missed in rows)
    # Fewer pilots make the shortest frames a little worse than their share.
    share = (data_symbols(symbols) + SPREAD) / (data_symbols(scheme.measured_symbols) + SPREAD)
    return lambda levels_db: share * errors(levels_db)


@lru_cache(maxsize=512)
def curve_for_length(symbols: int, rate: int) -> Curve:
    body = _body_errors(symbols, rate)
    return _tabulated(lambda levels: body(levels) + _misses()(levels), RATES[rate].required_sinr)


@lru_cache(maxsize=512)
def body_curve(symbols: int, rate: int) -> Curve:
    """The probability of losing a frame that has been found."""
    return _tabulated(_body_errors(symbols, rate), RATES[rate].required_sinr)


@cache
def search_curve() -> Curve:
    """The probability of missing a frame's preamble, or misreading its marker."""
    return _tabulated(_misses(), 1.0)


def _tabulated(mean_errors: Callable[[Levels], Levels], middle: float) -> Curve:
    lowest, highest = middle * 10 ** (-_REACH_DB / 10), middle * 10 ** (_REACH_DB / 10)
    levels_db = 10 * math.log10(lowest) + np.arange(0, 2 * (_REACH_DB + _STEP_DB), _STEP_DB)
    table: list[float] = (-np.expm1(-mean_errors(levels_db))).tolist()
    steps_per_neper = 10 / math.log(10) / _STEP_DB
    log = math.log

    def loss(sinr: float) -> float:
        if sinr >= highest:
            return 0.0
        if not sinr > lowest:
            return 1.0
        place = log(sinr / lowest) * steps_per_neper
        below = int(place)
        return table[below] + (table[below + 1] - table[below]) * (place - below)

    return loss
