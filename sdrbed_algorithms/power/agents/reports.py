"""What a receiver tells the senders: its noise, and their mean gains to it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrbed import Radio
from sdrbed_algorithms.power.agents.outside import OutsideInterference
from sdrbed_algorithms.power.agents.plans import PHASES, SILENT
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.settings import PowerSettings
from sdrbed_algorithms.shared.gain_changes import changed
from sdrbed_algorithms.shared.mean_gains import MeanGains
from sdrbed_algorithms.shared.numbers import Floats

BLOCK = 20
"""The slots between updates of the mean gains."""
STRONGEST_INTERFERERS = 10
FEW_SENDERS = 8
"""With no more, a report lists every sender, however faint."""
_NEGLIGIBLE_SNR = 0.01
_FATAL = 0.2
"""Of a link's signal. A flow of a given rate must be able to ask all such senders to give way."""
_LEAST_CHANGE = 0.1
_AGEING = 5
"""Means are reported again when they rest on this many times more slots."""
_LISTENING_INTERVALS = 3, 11
"""In slots, among few senders and many. Each is odd, so that every phase of a plan is heard."""

Planned = tuple[int, float, float]
"""The index of a sender's link if that is certain, its power, and the most chance that it sends."""
_Expected = tuple[NDArray[np.intp], Floats, Floats, float, float]
"""The listed senders, their powers and chances, the others' power, and what the link tolerates."""


class GainReport(NamedTuple):
    """One channel at one receiver."""

    channel: int
    noise_w: float
    """Interference from outside the network included."""
    senders: list[int]
    gains: Floats
    far_gain: float
    """The sum over the senders that are not listed."""


def make_report(
    topology: Topology,
    receiver: str,
    channel: int,
    gains: Floats,
    noise_w: float,
    max_powers_w: Floats,
    interferers: int,
) -> GainReport:
    """Lists the receiver's own senders, itself if it sends, and its strongest `interferers`."""
    gains = gains * (topology.channels == channel)
    own = {link.sender for link in topology.incoming[receiver] if link.channel == channel}
    listed = [topology.numbers[node] for node in own | {receiver} if node in topology.numbers]
    loudness = gains * max_powers_w
    weakest = max(loudness[[topology.numbers[sender] for sender in own]].min(), noise_w)
    loudness[listed] = 0.0
    if receiver in topology.given_rates:
        interferers = max(interferers, np.count_nonzero(loudness > _FATAL * weakest))
    strongest = np.argsort(-loudness)[:interferers]
    chosen = loudness[strongest] > _NEGLIGIBLE_SNR * noise_w
    if len(gains) <= FEW_SENDERS:
        chosen = topology.channels[strongest] == channel
    listed = sorted({*listed, *strongest[chosen].tolist()})
    return GainReport(
        channel, noise_w, listed, gains[listed], float(np.delete(gains, listed).sum())
    )


class Reporter:
    """A receiver's half of an agent. `reports` changes only when it matters, so senders can settle.

    That is when a gain or the outside interference plainly changes, and a few times after that, as
    the means grow more exact.
    """

    def __init__(
        self,
        radio: Radio,
        topology: Topology,
        settings: PowerSettings,
        interferers: int,
        planned: Callable[[int, int], Planned | None],
    ) -> None:
        """`planned` is as in `ReportingAgent`."""
        self.meter = MeanGains(radio, settings.memory)
        self.reports: list[GainReport] = []
        self.expected: dict[tuple[int, int], _Expected] = {}
        """By channel and phase. Clear it when a sender's plan changes."""
        self._radio = radio
        self._topology = topology
        self._interferers = interferers
        self._planned = planned
        self._max_powers_w = np.array(radio.network.sounder_powers_w)
        self._links = {link.channel: link for link in topology.incoming[radio.node.name]}
        self._sinrs = {c: math.expm1(settings.rates(k.name)[0]) for c, k in self._links.items()}
        self._noise_w = radio.noise_w()
        self._outside = {c: OutsideInterference(self._noise_w.item(c)) for c in self._links}
        self._reported = self._error = self.meter.mean
        self._is_crowded = len(topology.senders) > 2 * FEW_SENDERS
        self._listening_interval = _LISTENING_INTERVALS[self._is_crowded]
        self._stride = 1
        """Among many senders, means that have long stood take only every third slot's pilots."""
        self._slots, self._next_block = 0, BLOCK
        self._age = self._reported_age = 0
        """The slots since the gains last changed: by now, and when they were last reported."""

    def end_slot(self, slot: int) -> bool:
        """Whether `reports` has changed."""
        self._slots += 1
        if not slot % self._stride:
            self.meter.add()
        outdated = slot % self._listening_interval == 0 and self._listen(slot)
        if self._slots >= self._next_block:
            outdated |= self._gains_changed()
        if outdated:
            self._report()
        return outdated

    def _gains_changed(self) -> bool:
        self._stride = 3 if self._is_crowded and self._reported_age >= self.meter.memory else 1
        self._next_block, blocks = self._slots + BLOCK * self._stride, self.meter.blocks
        self.meter.update()
        if self.meter.blocks == blocks:
            return False
        self._age += BLOCK
        memory = self.meter.memory
        if self._reported_age < memory and self._age >= min(_AGEING * self._reported_age, memory):
            self._reported_age = self._age
            return not (self.reports and np.array_equal(self.meter.mean, self._reported))
        if any(map(self._is_outdated, self.reports)):
            self._age = self._reported_age = BLOCK
            return True
        return False

    def _is_outdated(self, report: GainReport) -> bool:
        channel, listed = report.channel, report.senders
        new, old = self.meter.mean[:, channel], self._reported[:, channel]
        slight = _LEAST_CHANGE * (
            np.maximum(new, old) + self._noise_w[channel] / self._max_powers_w
        )
        error = np.hypot(self.meter.error()[:, channel], self._error[:, channel])
        if not (moved := changed(new, old, error, slight)).any():
            return False
        weakest = min(filter(None, old[listed].tolist()), default=0.0)
        return bool(moved[listed].any() or (new[moved] > weakest).any())

    def _report(self) -> None:
        self.expected.clear()
        self._reported, self._error = self.meter.mean, self.meter.error()
        self.reports = [
            make_report(
                self._topology,
                self._radio.node.name,
                channel,
                self._reported[:, channel],
                outside.noise_w + outside.power_w,
                self._max_powers_w,
                self._interferers,
            )
            for channel, outside in self._outside.items()
        ]
        for report, outside in zip(self.reports, self._outside.values(), strict=True):
            if outside.samples and len(outside.samples[0][1]) != len(report.senders):
                outside.samples.clear()

    def _listen(self, slot: int) -> bool:
        """Sets what was heard against what the senders planned. True if outsiders have changed."""
        outdated = False
        for report in self.reports:
            channel = report.channel
            if (heard_w := self._radio.interference_w(self._links[channel])) is None:
                continue
            if (key := (channel, slot % PHASES)) not in self.expected:
                self.expected[key] = self._expect(report, slot)
            senders, powers_w, chances, far_w, tolerated_w = self.expected[key]
            signals_w = self._radio.signed_gains()[senders, channel] * powers_w
            outside = self._outside[channel]
            outside.samples.append((heard_w.item(channel) - far_w, signals_w, chances))
            outdated |= outside.update(tolerated_w)
        return outdated

    def _expect(self, report: GainReport, slot: int) -> _Expected:
        """A sender whose plan is unknown, or that is not listed, may be at full power."""
        link, powers_w, chances = self._links[report.channel], [], []
        for sender in report.senders:
            most_w = self._max_powers_w.item(sender)
            used, power_w, chance = self._planned(sender, slot) or (SILENT, most_w, 1.0)
            powers_w.append(0.0 if used == link.index else power_w)
            chances.append(chance)
        own = self._topology.numbers[link.sender]
        most_w = self._max_powers_w.item(own)
        far_w = report.far_gain * most_w * sum(chances) / len(chances)
        tolerated_w = self._reported.item(own, link.channel) * most_w / self._sinrs[link.channel]
        return np.array(report.senders), np.array(powers_w), np.array(chances), far_w, tolerated_w
