"""The sum of received power at every node on one channel, in continuous time.

A frame adds its footprint: its power at a run of neighbouring places. That run covers every node
unless weak paths are averaged, in which case those outside it see the sender's recent mean power.
"""

import math
from collections import deque
from itertools import pairwise
from typing import Any

import numpy as np

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Network
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.profile import Overlap
from sim_backend.channel import Channel
from sim_backend.packet.levels import Levels

_DEFAULT_SENSE_OVER_NOISE = 10.0
_NEVER = math.inf


def remove_from(items: list[Any], item: object) -> None:
    """Compiled, popping is much faster than `remove`, and most of these lists hold one item."""
    if items[-1] is item:
        items.pop()
    else:
        items.remove(item)


class Footprint:
    """One sender's full power at the places from `first` on, beside views of the band's sums."""

    __slots__ = (
        "busy_above",
        "energy",
        "first",
        "idle_below",
        "mean",
        "nodes",
        "noise_w",
        "peak",
        "power",
        "version",
    )

    def __init__(self, band: "Band", mean: Floats, span: slice) -> None:
        self.first: int = span.start
        self.mean = Levels(mean[span].copy())
        self.nodes = band.node_at[span]
        self.noise_w = band.noise_w.array[span]
        self.power, self.peak = Levels(band.power.array[span]), Levels(band.peak.array[span])
        self.idle_below = Levels(band.idle_below.array[span])
        self.busy_above = Levels(band.busy_above.array[span])
        self.version = band.version
        self.energy = 0.0
        """Seconds at full power since the background was last worked out."""


class Emission:
    """A frame's power over its sender's footprint, and when."""

    __slots__ = ("end", "footprint", "place", "powers", "start")

    def __init__(
        self, place: int, start: float, end: float, footprint: Footprint, powers: Levels
    ) -> None:
        self.place = place
        """The sender's."""
        self.start = start
        self.end = end
        self.footprint = footprint
        self.powers = powers


class Band:
    """Arrays are indexed by place: an order of the nodes that keeps neighbours together."""

    def __init__(
        self,
        network: Network,
        channel: Channel,
        number: int,
        node_at: list[int],
        average_below: float,
    ) -> None:
        self.node_at = np.array(node_at)
        noise_w = channel.noise_w[node_at, number]
        self.noise_w = Levels(noise_w)
        sensed_w = network.carrier_sense_w or _DEFAULT_SENSE_OVER_NOISE * noise_w
        self.busy_from = Levels(sensed_w - noise_w)
        self.power = Levels(np.zeros(len(node_at)))
        """Noise left out."""
        self.peak = Levels(np.zeros(len(node_at)))
        """The most since a frame for that node last began."""
        self.idle_below = Levels(np.full(len(node_at), -_NEVER))
        self.busy_above = Levels(np.full(len(node_at), _NEVER))
        """These two are finite where an agent waits, so one comparison finds whom to wake."""
        self.awaiting_idle = self.awaiting_busy = 0
        """How many of each are finite."""
        self.on_air: list[Emission] = []
        """In the order of their starts."""
        self.ended: deque[Emission] | None = None
        """Frames that overlapped one on the air. A threshold needs none."""
        if network.sinr_threshold is None:
            self.ended = deque()
        self.footprints: dict[int, Footprint] = {}
        """By node index, as they are needed."""
        self.version = 0
        """Of the gains. A footprint of an earlier one is worked out again when next needed."""
        self._channel = channel
        self._number = number
        self._weak_w = average_below * noise_w
        self._background = np.zeros(len(node_at))
        self._outside: deque[tuple[float, Floats]] = deque()
        """The interferers' sum from each change on, as far back as the frames on the air reach."""
        # Rows of nodes that never send are never touched, so they take no memory.
        self._far = np.zeros((len(node_at) if average_below else 0, len(node_at)), np.float32)
        """By `_far_rows`: a sender's power outside its footprint, over the noise."""
        self._far_rows: dict[int, int] = {}

    def footprint(self, node: int, power_w: float, receivers: list[int]) -> Footprint:
        """Work out a sender's footprint. It always covers the places of its own `receivers`."""
        mean = self._channel.gains_from(node, self._number).take(self.node_at)
        mean *= power_w
        old = self.footprints.get(node)
        if old is None or len(self._far):
            reached = (mean > self._weak_w).nonzero()[0]
            covered = [*reached[:1].tolist(), *reached[-1:].tolist(), *receivers]
            span = slice(min(covered), max(covered) + 1)
        elif len(old.nodes) < len(mean):
            span = slice(0, len(mean))  # so that it need never grow again
        else:
            old.mean, old.version = Levels(mean), self.version
            return old
        footprint = self.footprints[node] = Footprint(self, mean, span)
        if len(self._far):
            footprint.energy = 0.0 if old is None else old.energy
            mean[span] = 0.0
            row = self._far_rows.setdefault(node, len(self._far_rows))
            self._far[row] = mean / self.noise_w.array
        return footprint

    def await_idle(self, place: int, awaited: bool) -> None:
        self.awaiting_idle += awaited - (self.idle_below.at[place] != -_NEVER)
        self.idle_below.at[place] = self.busy_from.at[place] if awaited else -_NEVER

    def await_busy(self, place: int, awaited: bool) -> None:
        self.awaiting_busy += awaited - (self.busy_above.at[place] != _NEVER)
        self.busy_above.at[place] = self.busy_from.at[place] if awaited else _NEVER

    def take_off(self, emission: Emission) -> None:
        self.on_air.remove(emission)
        emission.footprint.power.subtract(emission.powers)

    def remember(self, emission: Emission) -> None:
        """Note a frame that has ended while others are on the air."""
        ended, oldest = self.ended, self.on_air[0]
        assert ended is not None
        ended.append(emission)
        while ended:
            emission = ended[0]
            if emission.end > oldest.start:
                break
            ended.popleft()

    def change_outside(self, now: float, powers_w: Floats) -> None:
        """The interferers' power from now on, by place."""
        outside, oldest = self._outside, self.on_air[0].start if self.on_air else now
        outside.append((now, powers_w))
        while len(outside) > 1 and outside[1][0] <= oldest:
            outside.popleft()

    def overlaps(self, place: int, frame: Frame, faint_w: float) -> tuple[float, list[Overlap]]:
        """What other frames a place heard during one that is ending: the mean of all that was
        below `faint_w`, and the rest one by one."""
        began, length = frame.start, frame.end - frame.start
        mean_w, overlaps = self._background.item(place), []
        for other in (*(self.ended or ()), *self.on_air):
            start, end, offset = other.start, other.end, place - other.footprint.first
            if end > began and 0 <= offset < len(other.powers.at):
                power_w = other.powers.at[offset]
                if power_w >= faint_w:
                    overlaps.append(((start - began) / length, (end - began) / length, power_w))
                else:
                    mean_w += power_w * (min(end, frame.end) - max(start, began)) / length
        return mean_w, overlaps

    def outside_overlaps(self, place: int, frame: Frame) -> list[Overlap]:
        began, length = frame.start, frame.end - frame.start
        spans = pairwise([*(start for start, _ in self._outside), frame.end])
        return [
            ((start - began) / length, (end - began) / length, powers_w.item(place))
            for (start, end), (_, powers_w) in zip(spans, self._outside, strict=True)
            if end > began
        ]

    def average_background(self, seconds: float, mean_fade: float) -> None:
        """Renew the weak paths' mean from what was sent in the last `seconds`."""
        shares = np.array([each.energy / seconds for each in self.footprints.values()], np.float32)
        self._background = mean_fade * (shares @ self._far[: len(shares)]) * self.noise_w.array
        for footprint in self.footprints.values():
            footprint.energy = 0.0

    def sum_afresh(self) -> None:
        """Rounding left behind by strong signals would in time reach the noise."""
        outside_w = self._outside[-1][1] if self._outside else 0.0
        self.power.array[:] = self._background + outside_w
        for each in self.on_air:
            each.footprint.power.add(each.powers)
        self.peak.raise_to(self.power)
