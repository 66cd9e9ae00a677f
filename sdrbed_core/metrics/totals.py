"""Sums of samples for one link or flow."""

import math
from collections import Counter
from collections.abc import Collection, Iterable

from sdrbed_core.metrics.delays import percentiles
from sdrbed_core.metrics.samples import FlowSample, LinkSample

LOSS_CAUSES = ("queue_full", "deadline", "channel", "node_off")
CLOCK_NOISE_S = 1e-10
"""Delays that differ by less are equal, but for the rounding of the times they come from."""


class LinkTotals:
    def __init__(self) -> None:
        self.frames = self.dummies = self.decoded = self.measured = 0
        self.airtime_s = self.control_airtime_s = self.queue_area = 0.0
        self.sinr_db_sum = self.interference_w_sum = 0.0

    @classmethod
    def of(cls, links: Iterable["LinkTotals"]) -> "LinkTotals":
        total = cls()
        for link in links:
            total.add(link)
        return total

    def add(self, sample: "LinkSample | LinkTotals") -> None:
        self.airtime_s += sample.airtime_s
        self.frames += sample.frames
        self.dummies += sample.dummies
        self.decoded += sample.decoded
        self.queue_area += sample.queue_area
        self.measured += sample.measured
        self.sinr_db_sum += sample.sinr_db_sum
        self.interference_w_sum += sample.interference_w_sum
        self.control_airtime_s += sample.control_airtime_s

    def rates(self, seconds: float) -> dict[str, float | None]:
        success = ratio(self.decoded, self.frames)
        return {
            "airtime": ratio(self.airtime_s, seconds),
            "control_airtime": ratio(self.control_airtime_s, seconds),
            # A frame can end in one interval and be decoded in the next.
            "success": success if success is None else min(success, 1.0),
            "mean_queue": ratio(self.queue_area, seconds),
            "mean_sinr_db": ratio(self.sinr_db_sum, self.measured),
            "mean_interference_w": ratio(self.interference_w_sum, self.measured),
        }


class FlowTotals:
    def __init__(self) -> None:
        self.offered = self.delivered = self.delivered_bytes = self.jitter_pairs = self.hops = 0
        self.delay_sum_s = self.jitter_sum_s = 0.0
        self.delays: dict[int, int] = {}
        self.delays_rounded_up = False
        self.losses: Counter[str] = Counter()

    @classmethod
    def of(cls, flows: Iterable["FlowTotals"]) -> "FlowTotals":
        total = cls()
        for flow in flows:
            total.add(flow)
        return total

    def add(self, sample: "FlowSample | FlowTotals") -> None:
        self.offered += sample.offered
        if sample.losses:
            self.losses.update(sample.losses)
        if not sample.delivered:
            return
        self.delivered += sample.delivered
        self.delivered_bytes += sample.delivered_bytes
        self.delay_sum_s += sample.delay_sum_s
        self.jitter_sum_s += sample.jitter_sum_s
        self.jitter_pairs += sample.jitter_pairs
        self.hops += sample.hops
        self.delays_rounded_up |= sample.delays_rounded_up
        delays = self.delays
        for bucket, count in sample.delays.items():
            delays[bucket] = delays.get(bucket, 0) + count

    @property
    def bits(self) -> int | None:
        """None where the packets that came have no known size."""
        return 8 * self.delivered_bytes if self.delivered_bytes or not self.delivered else None

    def rates(self, seconds: float) -> dict[str, float | None]:
        jitter = ratio(self.jitter_sum_s, self.jitter_pairs)
        return {
            "offered_pps": ratio(self.offered, seconds),
            "delivered_pps": ratio(self.delivered, seconds),
            "mean_delay_s": ratio(self.delay_sum_s, self.delivered),
            "delivered_bps": None if self.bits is None else ratio(self.bits, seconds),
            **percentiles({} if self.delays_rounded_up else self.delays),
            "jitter_s": jitter and (jitter if jitter > CLOCK_NOISE_S else 0.0),
            "mean_hops": ratio(self.hops, self.delivered) or None,
        }


def counting_time(start: float, end: float, frame_time: float, slotted: bool) -> float:
    """The time by which to divide a window's packets.

    In a slotted run packets arrive as slots end, so a window counts as the slots that end in it.
    """
    if slotted:
        slots = math.floor(end / frame_time + 1e-6) - math.floor(start / frame_time + 1e-6)
        if abs(slots * frame_time - (end - start)) > 1e-5 * frame_time:
            return slots * frame_time
    return end - start


def jain_index(shares: Collection[float]) -> float | None:
    return ratio(sum(shares) ** 2, len(shares) * sum(share * share for share in shares))


def goodputs(flows: Collection[FlowTotals]) -> list[int]:
    """In bytes. Where sizes are not known, each packet fills a frame, and counts as one."""
    known = all(flow.bits is not None for flow in flows)
    return [flow.delivered_bytes if known else flow.delivered for flow in flows]


def ratio(amount: float, per: float) -> float | None:
    return amount / per if per > 0 else None
