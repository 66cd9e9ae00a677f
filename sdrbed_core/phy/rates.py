"""The modem's rates, with the frame errors that `scripts/measure-modem` found for each."""

import json
from dataclasses import dataclass, field
from pathlib import Path

CURVES_FILE = Path(__file__).with_name("curves.json")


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

    @property
    def bits_per_symbol(self) -> float:
        """Information bits."""
        return self.coded_bits * self.code_rate


def _load(*schemes: tuple[str, int, float]) -> tuple[ModemRate, ...]:
    curves = json.loads(CURVES_FILE.read_text())
    return tuple(
        ModemRate(
            name,
            coded_bits,
            code_rate,
            10 ** (curves["rates"][name]["required_sinr_db"] / 10),
            curves["symbols"],
            tuple(map(tuple, curves["rates"][name]["sinr_db_sent_lost"])),
        )
        for name, coded_bits, code_rate in schemes
    )


RATES = _load(
    ("bpsk-1/2", 1, 0.5),
    ("qpsk-1/2", 2, 0.5),
    ("qpsk-3/4", 2, 0.75),
    ("16qam-1/2", 4, 0.5),
    ("16qam-3/4", 4, 0.75),
)
"""Slowest first."""
DEFAULT_RATE = 1
