"""Joins what senders sent to what receivers decoded, and works out why frames were lost.

Nodes report only what they know. The causes come from the frames that overlapped and from the
scenario's gains and fades, so they are found in the same way on every radio.
"""

import math
from dataclasses import dataclass
from typing import Any

from controller.runs.link_time import LinkTime
from controller.runs.store import FrameRow
from sdrbed_core.metrics.samples import Sample, SentFrame
from sdrbed_core.phy.airtime import TOUCHING
from sdrbed_core.phy.decoding import frame_error
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.checks import has_medium
from sim_backend.channel import Channel

MOST_FRAMES = 500_000
_WAIT_FRAME_TIMES = 4
"""After a frame's end, by which it has been decoded, if need be with a relay's copy."""


@dataclass(slots=True)
class _Frame:
    sent: SentFrame
    sender: str
    label: str
    """Its link, or the sender of a broadcast."""
    received_w: Any = None
    """At every node, for as long as it may overlap the frame that is being judged."""


class Tracer:
    def __init__(self, scenario: Scenario) -> None:
        self.full = False
        self._room = MOST_FRAMES
        self._network = network = scenario.network()
        self._index = scenario.node_indices()
        self._graph = scenario.conflict_graph()
        self._channel = Channel(scenario) if has_medium(scenario) and not self._graph else None
        self._switches = sorted((e.at, e.node, e.switch) for e in scenario.events if e.switch)
        self._phy = network.phy
        self._errors = [frame_error(network, rate) for rate in range(len(self._phy.rates))]
        self._reported = dict.fromkeys(network.nodes, 0.0)
        self._unreported: dict[str, list[tuple[float, float]]] = {n: [] for n in network.nodes}
        """The spans before a node joined or rejoined."""
        self._waiting: list[_Frame] = []
        self._recent: list[_Frame] = []
        """Concluded, but they may overlap some that are waiting."""
        self._heard: dict[tuple[str, int], dict[str, float]] = {}
        self._account = LinkTime(scenario, self._channel)

    def add(self, sample: Sample) -> None:
        if sample.start > self._reported[sample.node] + 1e-9:
            self._unreported[sample.node].append((self._reported[sample.node], sample.start))
        self._reported[sample.node] = math.inf if sample.ledger else sample.end
        if sample.trace is None or self.full:
            return
        self._account.end = max(self._account.end, sample.end)
        for sent in sample.trace.sent:
            known = self._network.link_named(sent.link) and sent.receiver in self._index
            if (known or sent.receiver is None) and 0 <= sent.channel < self._network.channels:
                self._waiting.append(_Frame(sent, sample.node, sent.link if known else sample.node))
        for heard in sample.trace.heard:
            self._heard.setdefault((heard.sender, heard.number), {})[sample.node] = heard.sinr

    def rows(self, last: bool = False) -> list[FrameRow]:
        """The frames whose fate is known by now, in order of their starts."""
        if self.full:
            return []
        frames = sorted(self._waiting, key=lambda frame: (frame.sent.start, frame.sender))
        longest = max((f.sent.end - f.sent.start for f in frames), default=0.0)
        known = min(self._reported.values()) - _WAIT_FRAME_TIMES * self._network.frame_time
        last = last or len(frames) > self._room  # a node that has died holds nothing up for ever
        due = [frame for frame in frames if last or frame.sent.start < known - 2 * longest]
        self._waiting = frames[len(due) :]
        if len(due) > self._room:
            self.full, self._account.end = True, due[self._room].sent.start
            del due[self._room :]
        self._room -= len(due)
        rows, on_air, following = [], self._recent, 0
        slight = TOUCHING * self._network.frame_time
        for position, frame in enumerate(due):
            sent = frame.sent
            start, end = sent.start + 1e-12, sent.end - 1e-12
            for other in on_air:
                if other.sent.end <= start:
                    other.received_w = None
            on_air = [other for other in on_air if other.sent.end > start]
            while following < len(frames) and (
                following <= position or frames[following].sent.start < end
            ):
                self._propagate(frames[following])
                following += 1
            overlapping = [
                other
                for other in on_air + frames[position + 1 : following]
                if (other.sent.end > start + slight and other.sent.start < end - slight)
                or not self._touch(sent, other.sent)
            ]
            rows.append(self._row(frame, overlapping))
            self._account.add(rows[-1], frame.label)
            on_air.append(frame)
        self._recent = on_air
        return rows

    def summary(self) -> dict[str, Any]:
        return {"until_s": self._account.end, "links": self._account.by_link()}

    def limit_note(self) -> str:
        return (
            f"The trace ends at {self._account.end:.4g} s, at its limit of {MOST_FRAMES:,} frames."
        )

    def _touch(self, one: SentFrame, other: SentFrame) -> bool:
        shortest = min(one.end - one.start, other.end - other.start, self._network.frame_time)
        return min(one.end, other.end) - max(one.start, other.start) < TOUCHING * shortest

    def _row(self, frame: _Frame, overlapping: list[_Frame]) -> FrameRow:
        sent = frame.sent
        heard = {} if sent.kind == "copy" else self._heard.pop((frame.sender, sent.number), {})
        usual = self._network.control_rate if sent.kind == "control" else self._network.data_rate
        rate = usual if sent.rate is None else sent.rate
        sinr, interferer, outcome = sent.sinr, None, "decoded" if heard else "unheard"
        if sent.receiver is not None:
            others = [other for other in overlapping if other.sent.channel == sent.channel]
            snr, expected, strongest = self._levels(frame, sent.receiver, others)
            sinr, interferer = heard.get(sent.receiver) or sinr or expected, strongest
            own = [other for other in overlapping if other.sender == sent.receiver]
            if sent.kind == "copy":
                outcome = "combined"
            elif heard:
                outcome = "decoded"
            elif self._is_off(frame.sender, sent) or self._is_off(sent.receiver, sent):
                outcome = "node_off"
            elif not self._has_reported(sent.receiver, sent):
                outcome = "unknown"
            elif own and not (self._network.full_duplex or self._graph):
                outcome, interferer = "half_duplex", own[0].label
            else:
                outcome = self._cause(sent, rate, snr, sinr, interferer)
        return FrameRow(
            start_s=round(sent.start, 12),
            end_s=round(sent.end, 12),
            link=None if sent.receiver is None else sent.link,
            sender=frame.sender,
            receiver=sent.receiver,
            kind=sent.kind,
            number=sent.number,
            packets=sent.packets,
            channel=sent.channel,
            rate=self._phy.rates[rate].name,
            power_w=sent.power_w,
            sinr_db=round(10 * math.log10(sinr), 3) if sinr > 0 else None,
            outcome=outcome,
            interferer=interferer,
        )

    def _levels(
        self, frame: _Frame, receiver: str, others: list[_Frame]
    ) -> tuple[float | None, float, str | None]:
        """The SNR, the SINR with all others at once, and the strongest. Without gains, no SNR."""
        sent, channel, at = frame.sent, self._channel, self._index[receiver]
        if self._graph is not None:
            conflicts = sent.link, *self._graph[sent.link]
            others = [other for other in others if other.sent.link in conflicts]
        if channel is None:
            named = len({other.label for other in others}) == 1 or (others and self._graph)
            return None, 0.0, others[0].label if named else None
        signal_w, *powers_w = [each.received_w[at] for each in (frame, *others)]
        labels = [other.label for other in others]
        for outsider in channel.interferers:
            if sent.channel in outsider.channels and outsider.is_on(
                sent.start + 1e-9, sent.end - 1e-9
            ):
                labels.append(outsider.name)
                powers_w.append(outsider.received_w.item(at))
        noise_w, most_w = channel.noise_w.item(at, sent.channel), max(powers_w, default=0.0)
        strongest = labels[powers_w.index(most_w)] if most_w else None
        return signal_w / noise_w, signal_w / (noise_w + sum(powers_w)), strongest

    def _propagate(self, frame: _Frame) -> None:
        """A frame keeps the gains and fades of its start."""
        channel, sender, sent = self._channel, self._index[frame.sender], frame.sent
        if channel is not None and frame.received_w is None:
            channel.advance(sent.start + 1e-9)
            powers_w = sent.power_w * channel.gains_from(sender, sent.channel)
            if channel.fading is not None:
                powers_w *= channel.fading.powers(sent.start, sender)[:, sent.channel]
            frame.received_w = powers_w.data

    def _cause(
        self, sent: SentFrame, rate: int, snr: float | None, sinr: float, interferer: str | None
    ) -> str:
        """A collision if the other frames made the loss more than twice as likely."""
        if snr is None:
            return "collision" if interferer else "unknown"
        alone, shared = (
            self._errors[rate](level) if sent.min_sinr is None else float(level < sent.min_sinr)
            for level in (snr, sinr)
        )
        if interferer and shared > 2 * alone:
            return "collision"
        return "weak_signal" if alone > 1e-6 else "collision" if interferer else "unknown"

    def _has_reported(self, node: str, sent: SentFrame) -> bool:
        gaps = *self._unreported[node], (self._reported[node], math.inf)
        return not any(start < sent.end - 1e-9 and sent.start < end for start, end in gaps)

    def _is_off(self, node: str, sent: SentFrame) -> bool:
        own = [
            (at, switch) for at, name, switch in self._switches if name == node and at < sent.end
        ]
        return bool(own) and (own[-1][1] == "off" or own[-1][0] > sent.start)
