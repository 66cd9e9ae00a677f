"""The profile of a user's flowgraph, all of which is measured."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct

from sdrbed_core.phy.layout import PULSE_SYMBOLS
from sdrbed_core.phy.profile import Curve, Overlap, PhyProfile

Positive = Annotated[float, Meta(gt=0, le=1e30)]

PDU_OVERHEAD_BYTES = 6
"""What a PDU holds besides a frame's payload."""
_STEP_DB = 0.05
_NEGLIGIBLE = 1e-5


class Request(Struct, frozen=True):
    """Which flowgraph, built how. Equal requests may share a measurement."""

    name: str
    digest: str
    parameters: dict[str, Any] = {}
    max_bytes: int | None = None


class Wiring(Struct, frozen=True):
    """What it takes to put bytes through the flowgraph."""

    pdu_in: str
    pdu_out: str
    strips_check: bool
    """Whether its receiver tests a PDU's closing CRC-32, and removes it."""
    amplitude: Positive
    """The RMS of its bursts."""
    level_sinr: Positive
    """A burst that arrives with this SINR enters the receiver at that amplitude."""
    gain_control: bool = False
    """Whether stronger bursts must be turned down to it."""
    guard: Annotated[int, Meta(ge=0)] = 0
    """The samples that its receiver needs between bursts."""
    silent_guard: bool = False
    """Whether they must be silence, which other nodes may take for an idle channel."""


class Point(Struct, frozen=True, array_like=True):
    sinr_db: Annotated[float, Meta(ge=-100, le=100)]
    sent: int
    lost: int
    errors: Positive
    """The mean number in a frame, -log(1 - loss), smoothed over the points."""


class Errors(Struct, frozen=True):
    payload: Annotated[int, Meta(ge=1)]
    points: Annotated[tuple[Point, ...], Meta(min_length=1)]
    """By rising SINR."""


class FlowgraphProfile(PhyProfile, frozen=True, kw_only=True, tag="flowgraph"):
    """A frame is one PDU. Where its burst is shorter than the frame, noise fills the rest."""

    request: Request
    wiring: Wiring
    payloads: tuple[int, ...]
    """In bytes, for each of `lengths`."""
    errors: Annotated[tuple[Errors, ...], Meta(min_length=1)]
    """By rising payload."""
    least_latency: int
    """Below zero if bursts end in padding."""
    repeats: bool
    """Whether two trials on the same samples gave the same PDUs at the same times."""
    cpu_per_sample_s: float
    """Of the receiver, on the machine that measured it."""
    gnuradio: str

    def __post_init__(self) -> None:
        if not (len(self.payloads) == len(self.lengths) > 0 and len(self.rates) == 1):
            raise ValueError("its tables are incomplete")

    def step(self, symbols: int) -> int:
        """The place in `lengths` of the longest burst that fits a frame; -1 if none does."""
        return bisect_right(self.lengths, symbols) - 1

    def frame_bytes(self, symbols: int, rate: int) -> int:
        return self.payloads[step] if (step := self.step(symbols)) >= 0 else 0

    def error_curve(self, symbols: int, rate: int) -> Curve:
        errors = mean_errors(self.errors, max(self.frame_bytes(symbols, rate), 1))
        return lambda sinr: -math.expm1(-errors(sinr))

    def overlap_error(
        self,
        symbols: int,
        rate: int,
        signal_w: float,
        noise_w: float,
        overlaps: Sequence[Overlap],
        noises: Sequence[Overlap],
    ) -> float:
        """Each stretch of the burst adds its share of errors, as if no code spanned them."""
        step, span = max(self.step(symbols), 0), symbols + PULSE_SYMBOLS
        errors, last = mean_errors(self.errors, self.payloads[step]), self.lengths[step]
        changes: list[tuple[float, float]] = [(0, 0.0), (last, 0.0)]
        for some, weight, tails in (
            (overlaps, self.interference_weight, PULSE_SYMBOLS),
            (noises, 1.0, 0),
        ):
            for start, end, power_w in some:
                start, end = max(start * span, 0), min(end * span - tails, last)
                if end > start:
                    changes += (start, weight * power_w), (end, -weight * power_w)
        total = level_w = 0.0
        for (start, rise_w), (end, _) in pairwise(sorted(changes)):
            level_w += rise_w
            total += (end - start) / last * errors(signal_w / (noise_w + max(level_w, 0.0)))
        return -math.expm1(-total)


@lru_cache(maxsize=256)
def mean_errors(measured: tuple[Errors, ...], payload: int) -> Curve:
    """From linear SINR. Its log is interpolated over decibels, and over the log of the payload."""
    lowest = min(each.points[0].sinr_db for each in measured)
    levels = np.arange(lowest, max(each.points[-1].sinr_db for each in measured) + 1, _STEP_DB)
    sizes, logs = np.log([each.payload for each in measured]), np.zeros(len(levels))
    for shares, each in zip(np.eye(len(measured)), measured, strict=True):
        sinrs_db, errors = np.array([(point.sinr_db, point.errors) for point in each.points]).T
        own = np.interp(levels, sinrs_db, np.log(errors))
        # Below the points every frame was lost, and each decibel makes that surer.
        own += np.maximum(sinrs_db[0] - levels, 0.0)
        logs += np.interp(math.log(payload), sizes, shares) * own
    table: list[float] = np.where(logs > math.log(_NEGLIGIBLE), np.exp(logs), 0.0).tolist()

    def at(sinr: float) -> float:
        place = (10 * math.log10(min(max(sinr, 1e-20), 1e20)) - lowest) / _STEP_DB
        if place < 0:
            return table[0] * math.exp(-place * _STEP_DB)
        if (below := int(place)) >= len(table) - 1:
            return table[-1]
        return table[below] + (table[below + 1] - table[below]) * (place - below)

    return at
