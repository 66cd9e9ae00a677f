"""Frame errors against SINR, from the modem's measured curves."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sdrbed_core.node.network import Network
from sdrbed_core.phy.layout import data_symbols
from sdrbed_core.phy.rates import RATES
from sdrbed_core.phy.timing import frame_symbols

_STEP_DB = 0.02
_REACH_DB = 8.0


def error_curve(
    network: Network, rate: int, symbols: int | None = None
) -> Callable[[float], float]:
    """From linear SINR to the probability of losing a frame: a full one, or one of `symbols`."""
    return curve_for_length(symbols or frame_symbols(network), rate)


def fit_log_errors(rows: tuple[tuple[float, int, int], ...]) -> Callable[[float], float]:
    """The log of the mean number of decoding errors in a frame, against SINR in dB.

    Errors come as a Poisson process along a frame, so that number is -log(1 - loss) and grows in
    proportion to length. Its log is close to a parabola, which goes on straight past the data.
    """
    sinr_db, sent, lost = np.array([row for row in rows if 3 <= row[2] <= row[1] - 3]).T
    errors = -np.log1p(-lost / sent)
    precision = errors * np.sqrt(sent * (sent - lost) / lost)
    parabola = np.poly1d(np.polyfit(sinr_db, np.log(errors), 2, w=precision))
    slope = parabola.deriv()

    def log_errors(level_db: float) -> float:
        nearest = min(max(level_db, sinr_db[0]), sinr_db[-1])
        return float(parabola(nearest) + slope(nearest) * (level_db - nearest))

    return log_errors


@lru_cache(maxsize=512)
def curve_for_length(symbols: int, rate: int) -> Callable[[float], float]:
    scheme = RATES[rate]
    log_errors = fit_log_errors(scheme.measured)
    length = data_symbols(symbols) / data_symbols(scheme.measured_symbols)
    lowest_db = 10 * math.log10(scheme.required_sinr) - _REACH_DB
    knots = np.linspace(lowest_db, lowest_db + 2 * _REACH_DB, 65)
    levels = np.arange(lowest_db, knots[-1] + 2 * _STEP_DB, _STEP_DB)
    errors = length * np.exp(np.interp(levels, knots, [log_errors(knot) for knot in knots]))
    table: list[float] = (-np.expm1(-errors)).tolist()
    lowest, highest = 10 ** (lowest_db / 10), 10 ** (knots[-1] / 10)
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
