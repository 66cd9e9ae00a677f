"""Who destroys a link's frames, judged from when each node was on the air.

A sender too weak to decode, or even to sense, can still destroy a frame. So the evidence is
coincidence in time. Sets of frames are bit masks.
"""

import math
from bisect import bisect_right

from sdrbed import Frame
from sdrbed_algorithms.csma.agents.hidden.messages import COARSE_TICKS

_LEAST_HARM = 0.5
"""A sender is a conflict if it destroys this share of the frames that it overlaps."""
_SPANS_KEPT = 1024


class AirLog:
    """When a node was on one channel lately. The frames of a burst make one span."""

    __slots__ = ("_gap", "ends", "starts")

    def __init__(self, frame_time: float) -> None:
        self.starts: list[float] = []
        self.ends: list[float] = []
        self._gap = frame_time / COARSE_TICKS
        """Inquiries give times no finer."""

    def add(self, frame: Frame) -> None:
        starts, ends = self.starts, self.ends
        if ends and frame.start < ends[-1] + self._gap / 100:
            ends[-1] = max(ends[-1], frame.end)
            return
        if len(ends) == 2 * _SPANS_KEPT:
            del starts[:_SPANS_KEPT], ends[:_SPANS_KEPT]
        starts.append(frame.start)
        ends.append(frame.end)

    def overlapping(self, start: float, length: float) -> float | None:
        """The start of the first span that overlaps this time, if any does."""
        place = bisect_right(self.ends, start + self._gap)
        if place < len(self.starts) and self.starts[place] < start + length - self._gap:
            return self.starts[place]
        return None


def culprits(frames: int, lost: int, overlaps: dict[str, int], nodes: int) -> list[str]:
    """The nodes that explain the losses, strongest evidence first.

    Each is judged on the frames that the earlier ones did not overlap. The bar rises with the
    number of nodes, since each is another chance of a coincidence.
    """
    found: list[str] = []
    while overlaps:
        weights = {node: _weight(frames, lost, on) for node, on in overlaps.items()}
        best = max(weights, key=weights.__getitem__)
        if weights[best] < math.log(nodes / 2) + 4:
            break
        found.append(best)
        frames &= ~overlaps[best]
    return found


def _weight(frames: int, lost: int, on: int) -> float:
    """The log-likelihood ratio of harm against none; 0 if the harm is slight."""
    during, apart = frames & on, frames & ~on
    if not (during and apart):
        return 0.0
    if _survival(during, lost) > (1 - _LEAST_HARM) * _survival(apart, lost):
        return 0.0
    return sum(_log_likelihood(part, lost) for part in (during, apart)) - _log_likelihood(
        frames, lost
    )


def _survival(frames: int, lost: int) -> float:
    return (frames & ~lost).bit_count() / frames.bit_count()


def _log_likelihood(frames: int, lost: int) -> float:
    survival = _survival(frames, lost)
    return frames.bit_count() * sum(p * math.log(p) for p in (survival, 1 - survival) if p)
