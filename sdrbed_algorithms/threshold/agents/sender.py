"""A link's sender: offers the slots that its threshold opens, and updates that threshold."""

import math

import numpy as np

from sdrbed import Frame, Link, Radio, State, for_link
from sdrbed.modem import usual_room
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents import queueing
from sdrbed_algorithms.threshold.agents.fades import FadeMeter, best_fades, coherence
from sdrbed_algorithms.threshold.agents.flows import LinkFlows
from sdrbed_algorithms.threshold.agents.messages import LinkReport, Status, Usage
from sdrbed_algorithms.threshold.agents.policy import Policy, Situation, Update
from sdrbed_algorithms.threshold.agents.rayleigh import Rayleigh
from sdrbed_algorithms.threshold.agents.steps import step_sizes
from sdrbed_algorithms.threshold.agents.tdma import Turn
from sdrbed_algorithms.threshold.settings import ThresholdSettings

_KEPT_PER_UPDATE = 0.5
"""Of the counts of offers."""
_SMALL_MOVE = 0.1
"""Of the root of the mean fade."""
_LAST_CHANCES = 2
_SLIGHT_ACTIVITY = 0.05
_FULLEST = 0.95
"""The share of a link's slots that an earlier hop may fill, so that its queue still drains."""


class LinkSender:
    def __init__(self, radio: Radio, link: Link, meter: FadeMeter) -> None:
        self.link = link
        self.flows = LinkFlows(radio, link)
        self.turn = Turn()
        self.sent = 0.0
        self._offered = 0.0
        self._radio, self._random = radio, radio.random.random
        self.meter = meter
        self._threshold = 0.0
        self.usage = Usage(0.0, *self.turn, [])

    def begin(self, policy: Policy | None, settings: ThresholdSettings) -> None:
        """A policy takes over, at the start or later."""
        self._policy = policy
        self._steps = step_sizes(settings)
        self._avoided: list[int] = []
        self._last = Update(0.0, 0.0)
        self._prices_used = 0
        self._move: float | None = None
        self._settled_s: float | None = None
        self.preset(settings)

    def preset(self, settings: ThresholdSettings) -> None:
        """Take the threshold of `fixed`, or else the aggressive one, where adaptation starts."""
        if settings.policy == "fixed":
            self._threshold = for_link(settings.threshold, self.link.name, 0.0)
        else:
            network = self._radio.network
            fading = Rayleigh(network.fading_mean_power, network.channels)
            self._threshold = float(fading.lowest_threshold(sum(self._loads().values())))

    def offer(self, phase: float) -> float:
        """The best fade, if this slot is open and a packet waits; else -1."""
        start, end = self.turn
        if not (start <= phase < end and self.meter.heard):
            return -1.0
        fade = self.meter.best(self._avoided)
        if self._last.chance is None:
            is_open = fade >= self._threshold**2
        else:
            is_open = self._random() < self._last.chance
        if not ((is_open or self._is_last_resort(fade)) and self.flows.ready()):
            return -1.0
        self._offered += 1
        return fade

    def _is_last_resort(self, fade: float) -> bool:
        resort = self._last.last_resort
        if resort is None or fade < resort[0] or self._random() >= resort[1]:
            return False
        return self.flows.is_urgent(
            _LAST_CHANCES * self._radio.network.frame_time / self.turn.share
        )

    def update(
        self, settings: ThresholdSettings, report: LinkReport | None, prices: dict[str, Floats]
    ) -> None:
        """`prices` has this link's entry from each receiving node."""
        before = self._threshold
        self.flows.count_arrivals()
        if self._policy is None:
            self.preset(settings)
        elif report is not None and self.meter.pilots:
            loads, fades, self._avoided = self._loads(), self.meter.fades(), report.avoided
            flows = [self._radio.network.flows[flow] for flow in loads]
            room = max(usual_room(self._radio.network), 1)
            situation = Situation(
                threshold=self._threshold,
                loads=np.array([*loads.values()]),
                onward_pps=np.array(
                    [report.onward_pps.get(f.index, math.inf) for f in flows]
                ).reshape(-1, 1),
                pieces=np.array([max((f.size or 0) / room, 1) for f in flows]).reshape(-1, 1),
                hops=max((len(f.links) for f in flows if f.deadline is None), default=1),
                deadline=self._deadline(settings),
                turn_share=self.turn.share,
                availability=self._availability(),
                best_fades=best_fades(fades, self._avoided),
                coherence=max(coherence(fades) * self.turn.share, 1.0),
                report=report.assessment,
                prices=list(prices.values()),
            )
            self._last = self._policy.update(situation, max(next(self._steps), settings.min_step))
            self._threshold = self._last.threshold
            self._prices_used = len(prices.keys() - {self.link.receiver})
            self._note_move(self._threshold - before)
        else:
            self._note_move(0.0)
        self.sent *= _KEPT_PER_UPDATE
        self._offered *= _KEPT_PER_UPDATE

    def status(self, settings: ThresholdSettings) -> Status:
        """Brings `usage` up to date too."""
        fades = best_fades(self.meter.fades(), self._avoided)
        opened = np.count_nonzero(fades >= self._threshold**2)
        share = self._last.chance or opened / max(len(fades), 1)
        loads = self._loads().values()
        planned = queueing.planned_activities(
            sum(loads), self._deadline(settings), self._availability()
        )
        activity = float(np.interp(share, queueing.PLANNED_SHARES, planned))
        slight = abs(activity - self.usage.activity) < _SLIGHT_ACTIVITY
        self.usage = Usage(self.usage.activity if slight else activity, *self.turn, self._avoided)
        flows = sum(load > 0 for load in loads)
        return Status(self._threshold, share, activity, sum(loads), flows, self._avoided)

    def onward_pps(self) -> dict[str, float]:
        """By flow, the most that this link would carry: an equal part, or what the others leave."""
        most = _FULLEST * self._last.saturated_pps
        if math.isinf(most):
            return {}
        frame_time = self._radio.network.frame_time
        rates = {flow: min(load, 1.0) / frame_time for flow, load in self.flows.loads().items()}
        spare = most - sum(rates.values())
        return {flow: max(most / len(rates), spare + rate) for flow, rate in rates.items()}

    def state(self, settings: ThresholdSettings) -> State:
        state: State = {"threshold": self._threshold}
        if settings.policy in ("pricing", "priced", "fair"):
            state |= {"price": self._last.price, "prices_used": self._prices_used}
        if settings.policy in ("local", "priced", "fair"):
            state["channels_used"] = self._radio.network.channels - len(self._avoided)
        if self._policy is not None:
            state["settled_s"] = self._settled_s
        if self.turn != Turn():
            state["turn_share"] = self.turn.share
        return state

    def _note_move(self, move: float) -> None:
        """The search is over once the threshold barely moves, or noise turns it back."""
        last, self._move = self._move, move
        if self._settled_s is None and last is not None:
            small = _SMALL_MOVE * math.sqrt(self._radio.network.fading_mean_power)
            if abs(move) < small or move * last < 0:
                self._settled_s = self._radio.now()

    def _loads(self) -> dict[str, float]:
        return {flow: load / self.turn.share for flow, load in self.flows.loads().items()}

    def _deadline(self, settings: ThresholdSettings) -> float:
        return max(math.floor(self.flows.deadline(settings.period) * self.turn.share), 1)

    def _availability(self) -> float:
        return (self.sent + 1) / (self._offered + 1)


def send_best(
    radio: Radio, meters: list[FadeMeter], senders: list[LinkSender], phase: float
) -> None:
    """Reads a slot's pilots, and sends one frame at most: that of the link with the best fade."""
    gains = radio.gains()
    for meter in meters:
        meter.add(gains)
    chosen, best = None, -1.0
    for sender in senders:
        if (fade := sender.offer(phase)) > best:
            chosen, best = sender, fade
    if chosen is not None and (packet := chosen.flows.take()):
        chosen.sent += 1
        radio.send(Frame(chosen.link, (packet,), chosen.meter.channel, retry=False))
