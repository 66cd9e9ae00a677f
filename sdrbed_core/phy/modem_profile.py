"""The built-in modem's profile."""

from collections.abc import Sequence

from sdrbed_core.phy import curves, layout, overlap
from sdrbed_core.phy.profile import Curve, Overlap, PhyProfile, PhyRate
from sdrbed_core.phy.pulse_shape import MEAN_POWER
from sdrbed_core.phy.rates import DEFAULT_RATE, RATES


class ModemProfile(PhyProfile, frozen=True, tag="modem"):
    def frame_bytes(self, symbols: int, rate: int) -> int:
        return layout.frame_bytes(symbols, rate)

    def error_curve(self, symbols: int, rate: int) -> Curve:
        return curves.curve_for_length(symbols, rate)

    def overlap_error(
        self,
        symbols: int,
        rate: int,
        signal_w: float,
        noise_w: float,
        overlaps: Sequence[Overlap],
        noises: Sequence[Overlap],
    ) -> float:
        return overlap.overlap_error(symbols, rate, signal_w, noise_w, overlaps, noises)


MODEM = ModemProfile(
    name="modem",
    rates=tuple(PhyRate(rate.name, rate.bits_per_symbol, rate.required_sinr) for rate in RATES),
    default_rate=DEFAULT_RATE,
    lengths=layout.SHORT_LENGTHS,
    shortest=layout.SHORTEST_FRAME,
    longest=layout.LONGEST_FRAME,
    sensed_share=MEAN_POWER,
    combines=True,
)
