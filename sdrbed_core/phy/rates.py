"""The modem's rates, with the frame errors that `scripts/measure-modem` found for each."""

import json
from dataclasses import dataclass, field
from pathlib import Path

CURVES_FILE = Path(__file__).with_name("curves.json")
_CURVES = json.loads(CURVES_FILE.read_text())
SEARCH_TRIALS: tuple[tuple[float, int, int], ...] = tuple(
    map(tuple, _CURVES["sinr_db_sent_missed"])
)
"""Rows of SINR in dB, frames sent, and frames that were never found. Any rate fares the same."""


@dataclass(frozen=True)
class ModemRate:
    name: str
    coded_bits: int
    """Per data symbol."""
    code_rate: float
    required_sinr: float
    """Linear. One frame in ten of the measured length is lost here."""
    measured_symbols: int = field(repr=False)
    measured: tuple[tuple[float, int, int], ...] = field(repr=False)
    """Rows of SINR in dB, frames sent and frames lost."""
    missed: tuple[int, ...] = field(default=(), repr=False)
    """Row by row, how many of the lost frames were never found."""

    @property
    def bits_per_symbol(self) -> float:
        """Information bits."""
        return self.coded_bits * self.code_rate


def _load(name: str, coded_bits: int, code_rate: float) -> ModemRate:
    curve = _CURVES["rates"][name]
    rows = curve["sinr_db_sent_lost_missed"]
    return ModemRate(
        name,
        coded_bits,
        code_rate,
        10 ** (curve["required_sinr_db"] / 10),
        _CURVES["symbols"],
        tuple((sinr_db, sent, lost) for sinr_db, sent, lost, _ in rows),
        tuple(row[3] for row in rows),
    )


RATES = (
    _load("bpsk-1/2", 1, 0.5),
    _load("qpsk-1/2", 2, 0.5),
    _load("qpsk-3/4", 2, 0.75),
    _load("16qam-1/2", 4, 0.5),
    _load("16qam-3/4", 4, 0.75),
    _load("64qam-3/4", 6, 0.75),
    _load("256qam-3/4", 8, 0.75),
)
"""Slowest first."""
DEFAULT_RATE = 1
