"""What a receiver tells the senders: its noise, and their mean gains to it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdrbed import Radio
from sdrbed_algorithms.power.agents.outside import OutsideInterference
from sdrbed_algorithms.power.agents.plans import PHASES, SILENT
from sdrbed_algorithms.power.agents.topology import Topology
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
_LISTENING_INTERVALS = 3, 7
"""In slots, among few senders and many. Each is odd, so that every phase of a plan is heard."""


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
        memory: int,
        interferers: int,
        planned: Callable[[int, int], tuple[int, float] | None],
    ) -> None:
        """`planned` is as in `ReportingAgent`."""
        self.meter = MeanGains(radio, memory)
        self.reports: list[GainReport] = []
        self.expected_w: dict[tuple[int, int], float] = {}
        """Interference by channel and phase. Clear it when a sender's plan changes."""
        self._radio = radio
        self._topology = topology
        self._interferers = interferers
        self._planned = planned
        self._max_powers_w = np.array(radio.network.sounder_powers_w)
        self._links = {link.channel: link for link in topology.incoming[radio.node.name]}
        self._noise_w = radio.noise_w()
        self._outside = {c: OutsideInterference(self._noise_w.item(c)) for c in self._links}
        self._reported = self._error = self.meter.mean
        self._is_crowded = len(topology.senders) > 2 * FEW_SENDERS
        self._listening_interval = _LISTENING_INTERVALS[self._is_crowded]
        self.stride = 1
        """Among many senders, means that have long stood take only every other slot's pilots."""
        self._slots, self._next_block = 0, BLOCK
        self._age = self._reported_age = 0
        """The slots since the gains last changed: by now, and when they were last reported."""

    def end_slot(self, slot: int) -> bool:
        """Whether `reports` has changed."""
        self._slots += 1
        if not slot % self.stride:
            self.meter.add()
        outdated = slot % self._listening_interval == 0 and self._listen(slot)
        if self._slots >= self._next_block:
            outdated |= self._gains_changed()
        if outdated:
            self._report()
        return outdated

    def _gains_changed(self) -> bool:
        self.stride = 2 if self._is_crowded and self._reported_age >= self.meter.memory else 1
        self._next_block, blocks = self._slots + BLOCK * self.stride, self.meter.blocks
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
        self.expected_w.clear()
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

    def _listen(self, slot: int) -> bool:
        """Sets what was heard against what the senders planned. True if outsiders have changed."""
        outdated = False
        for report in self.reports:
            heard_w = self._radio.interference_w(self._links[report.channel])
            if heard_w is None:
                continue
            key = report.channel, slot % PHASES
            if key not in self.expected_w:
                self.expected_w[key] = self._expect(report, slot)
            outside = self._outside[report.channel]
            outdated |= outside.add(heard_w.item(report.channel), self.expected_w[key])
        return outdated

    def _expect(self, report: GainReport, slot: int) -> float:
        expected_w = sent_w = 0.0
        for sender in report.senders:
            used, power_w = self._planned(sender, slot) or (SILENT, self._max_powers_w.item(sender))
            sent_w += power_w
            if used != self._links[report.channel].index:
                expected_w += power_w * self._reported.item(sender, report.channel)
        return expected_w + report.far_gain * sent_w / len(report.senders)
