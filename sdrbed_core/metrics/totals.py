"""Sums of samples for one link or flow."""

from collections import Counter
from dataclasses import dataclass, field

from sdrbed_core.metrics.samples import DELAY_BOUNDS_S, FlowSample, LinkSample

LOSS_CAUSES = ("queue_full", "deadline", "channel", "node_off")


@dataclass
class LinkTotals:
    airtime_s: float = 0.0
    frames: int = 0
    dummies: int = 0
    decoded: int = 0
    queue_area: float = 0.0
    measured: int = 0
    sinr_db_sum: float = 0.0
    interference_w_sum: float = 0.0

    def add(self, sample: LinkSample) -> None:
        self.airtime_s += sample.airtime_s
        self.frames += sample.frames
        self.dummies += sample.dummies
        self.decoded += sample.decoded
        self.queue_area += sample.queue_area
        self.measured += sample.measured
        self.sinr_db_sum += sample.sinr_db_sum
        self.interference_w_sum += sample.interference_w_sum

    def rates(self, seconds: float) -> dict[str, float | None]:
        success = ratio(self.decoded, self.frames)
        return {
            "airtime": ratio(self.airtime_s, seconds),
            # A frame can end in one interval and be decoded in the next.
            "success": success if success is None else min(success, 1.0),
            "mean_queue": ratio(self.queue_area, seconds),
            "mean_sinr_db": ratio(self.sinr_db_sum, self.measured),
            "mean_interference_w": ratio(self.interference_w_sum, self.measured),
        }


@dataclass
class FlowTotals:
    offered: int = 0
    delivered: int = 0
    delay_sum_s: float = 0.0
    delays: list[int] = field(default_factory=lambda: [0] * (len(DELAY_BOUNDS_S) + 1))
    losses: Counter[str] = field(default_factory=Counter)

    def add(self, sample: FlowSample) -> None:
        self.offered += sample.offered
        self.delivered += sample.delivered
        self.delay_sum_s += sample.delay_sum_s
        for bucket, count in sample.delays.items():
            self.delays[bucket] += count
        if sample.losses:
            self.losses.update(sample.losses)

    def rates(self, seconds: float) -> dict[str, float | None]:
        return {
            "offered_pps": ratio(self.offered, seconds),
            "delivered_pps": ratio(self.delivered, seconds),
            "mean_delay_s": ratio(self.delay_sum_s, self.delivered),
        }


def ratio(amount: float, per: float) -> float | None:
    return amount / per if per > 0 else None
