"""From filtered samples to one frame's soft symbols."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flowgraphs.arrays import Reals, SampleHistory, Samples
from flowgraphs.modem.acquisition import Acquisition, acquire, preamble_noise
from flowgraphs.modem.equaliser import equalise, retimed
from flowgraphs.modem.signature import PILOTS, Role, Signature, despread, group_centres
from flowgraphs.modem.tracking import Track, clock_drift, derotation, track
from sdrbed_core.phy import RATES
from sdrbed_core.phy.layout import PILOT_SPACING, SPREAD
from sdrbed_core.phy.timing import MAX_CLOCK_ERROR

_STRONG = 30.0
"""Above this SINR, a frame's own distortion could pass for interference."""
_LONGEST_WAIT = 20
"""Samples after the last symbol: what a slot's guard leaves to a frame that came late."""
_DRIFTING = 2048
"""Symbols. Over fewer, the sample clocks' drift cannot be measured well."""
_FRAMES_TO_A_DRIFT, _MARGIN, _WORSE = 16, 4.0, 0.8
"""The drift is measured sooner for a frame whose SINR is within this margin of what its rate needs,
and below this share of what the last measurement gave."""
_HARMLESS_SLIP = 0.03
"""The square of the symbols slipped in a frame, times its rate's SINR. It costs 0.1 dB."""


@dataclass(slots=True)
class Reception:
    """One copy of a frame, before decoding."""

    rate: int
    role: Role
    length: int
    """The frame's, in symbols."""
    symbols: Samples
    """Soft, with unit gain."""
    reliability: Reals
    """The SINR of `symbols`: one for the frame, or one for each group of `SPREAD` if it faded."""
    signal_w: float
    interference_w: float
    """Noise included."""
    carrier_offset: float
    """As a share of the symbol rate."""
    delay: float
    """How many samples later than the given `first` the first symbol peaked."""

    @property
    def sinr(self) -> float:
        return self.signal_w / self.interference_w

    def decoding_sinr(self) -> float:
        """What the decoder had: `sinr`, less the harm of fades, echoes and the radios' flaws."""
        return len(self.reliability) / float((1 / self.reliability).sum())

    def combined(self, other: "Reception") -> "Reception":
        """Maximal ratio combining. The SINRs add; the interference stays this copy's.

        Copies that differ in rate or length are not of one frame, and this one stands alone.
        """
        if (other.rate, other.length) != (self.rate, self.length):
            return self
        total = self.reliability + other.reliability
        change = (other.symbols - self.symbols).reshape(-1, SPREAD)
        change *= (other.reliability / total)[:, None]
        return replace(
            self,
            symbols=self.symbols + change.ravel(),
            reliability=total,
            signal_w=(self.sinr + other.sinr) * self.interference_w,
        )


def frame_end(found: Acquisition) -> int:
    """The end of what `complete` reads."""
    span = 2 * found.marker.length
    wait = min(len(found.taps) // 2 + round(span * MAX_CLOCK_ERROR), _LONGEST_WAIT)
    return found.first + span - 1 + wait


def _follow(filtered: SampleHistory, found: Acquisition, drift: float) -> tuple[Samples, Track]:
    length = found.marker.length
    slip = 2 * length * drift
    taps = retimed(found.taps, slip) if slip else found.taps
    samples = filtered.read(found.first - taps.shape[-1] // 2, frame_end(found))
    blocks = equalise(samples, taps, length)
    undone = blocks.ravel()[:length]
    undone *= found.signature.undo[:length]
    return blocks, track(found.head, undone[PILOTS], found.offset, found.marker.rate)


def _follow_clock(filtered: SampleHistory, found: Acquisition) -> tuple[Samples, Track]:
    """Two crystals keep their ratio, so the sender's last drift serves until it does less well."""
    needed, length = RATES[found.marker.rate].required_sinr, found.marker.length
    harmless, clock = math.sqrt(_HARMLESS_SLIP / needed) / length, found.signature.clock
    drift = clock.drift if abs(clock.drift) > harmless else 0.0
    blocks, followed = _follow(filtered, found, drift)
    if harmless > MAX_CLOCK_ERROR or length < _DRIFTING:
        return blocks, followed
    clock.frames_left -= 1
    in_doubt = followed.signal < min(_MARGIN * needed, _WORSE * clock.sinr) * followed.error
    if in_doubt or clock.frames_left < 0:
        measured = clock_drift(filtered.read(found.first, frame_end(found)))
        if abs(measured - drift) > harmless / 2 and abs(measured) < 4 * MAX_CLOCK_ERROR:
            again = _follow(filtered, found, measured)
            if again[1].signal * followed.error > followed.signal * again[1].error:
                (blocks, followed), clock.drift = again, measured
        clock.frames_left = _FRAMES_TO_A_DRIFT
        clock.sinr = followed.signal / (followed.error or math.inf)
    return blocks, followed


def complete(filtered: SampleHistory, found: Acquisition, first: int) -> Reception | None:
    """The rest of a frame that was expected at `first`. None if its samples are not numbers."""
    rate, length, tag = found.marker
    blocks, followed = _follow_clock(filtered, found)
    signal_w, interference_w = found.powers_w or (followed.signal, followed.error)
    if found.powers_w is None and signal_w > _STRONG * interference_w:
        interference_w = preamble_noise(followed.head, found.signature)
    gains = followed.gains
    if not (signal_w > 0.0 and interference_w > 0.0 and followed.error > 0.0 and gains.all()):
        return None
    if len(gains) > 1:
        gains = gains.take(np.arange(len(blocks)), mode="clip")
    blocks *= derotation(followed.offset, PILOT_SPACING)
    blocks *= (derotation(followed.offset * PILOT_SPACING, len(blocks)) / gains)[:, None]
    if len(gains) > 1:
        gains = gains[group_centres(length) // PILOT_SPACING]
    return Reception(
        rate,
        Role(tag) if found.signature.slotted else Role.DIRECT,
        length,
        despread(blocks.ravel()[:length]),
        np.abs(gains) ** 2 / np.float32(followed.error),
        signal_w,
        interference_w,
        followed.offset,
        found.first + found.fraction - first,
    )


def demodulate(
    filtered: SampleHistory, first: int, reach: int, signature: Signature
) -> Reception | None:
    """The frame whose first symbol peaks within `reach` samples of `first`, if there is one."""
    found = next(acquire(filtered, first, reach, [signature]), None)
    return None if found is None else complete(filtered, found, first)
