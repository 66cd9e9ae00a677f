"""A link's sender: offers the slots that its threshold opens, and updates that threshold."""

import math

import numpy as np

from sdrbed import Link, Radio, State, for_link
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents import queueing
from sdrbed_algorithms.threshold.agents.fades import FadeMeter, best_fades, coherence
from sdrbed_algorithms.threshold.agents.flows import LinkFlows
from sdrbed_algorithms.threshold.agents.messages import LinkReport, Status, Usage
from sdrbed_algorithms.threshold.agents.news import LEAST_PACKETS, SendOnDelta
from sdrbed_algorithms.threshold.agents.policy import Policy, Situation, Update
from sdrbed_algorithms.threshold.agents.rayleigh import Rayleigh
from sdrbed_algorithms.threshold.agents.steps import step_sizes
from sdrbed_algorithms.threshold.agents.tdma import Turn
from sdrbed_algorithms.threshold.settings import PRICED, SAMPLED, ThresholdSettings

_KEPT_PER_UPDATE = 0.5
"""Of the counts of offers."""
_SMALL_MOVE = 0.1
"""Of the root of the mean fade."""
_LAST_CHANCES = 2
_SLIGHT_ACTIVITY = 0.05
_SLIGHT_WEIGHT = 0.25
"""A channel with less is hardly used."""
_STATUS_TOLERANCE = 4.0
_LEAST_ACTIVITY = 0.01
"""A link that is kept quieter than this still needs its news, to learn when it may send again."""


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
        self._weights = [1.0] * self._radio.network.channels
        self._status_news = SendOnDelta(_STATUS_TOLERANCE * (settings.policy in SAMPLED))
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
            self._threshold = float(fading.lowest_threshold(sum(self._loads())))

    def offer(self, phase: float) -> float:
        """The best fade, if this slot is open and a packet waits; else -1."""
        start, end = self.turn
        if not (start <= phase < end and self.meter.heard):
            return -1.0
        fade = self.meter.best(self._weights)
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
            self._weights = [report.weights.get(c, 1.0) for c in range(len(self._weights))]
            fades = self.meter.fades()
            onward_pps = [report.onward_pps.get(flow, math.inf) for flow in self.flows.indices]
            situation = Situation(
                threshold=self._threshold,
                loads=np.array(self._loads()),
                onward_pps=np.array(onward_pps).reshape(-1, 1),
                pieces=np.array(self.flows.pieces).reshape(-1, 1),
                deadline=self.flows.deadline(settings.period, self.turn.share),
                expires=self.flows.expire,
                turn_share=self.turn.share,
                availability=self._availability(),
                best_fades=best_fades(self._weighted(fades)),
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
        fades = self._weighted(self.meter.fades()).max(axis=0)
        opened = np.count_nonzero(fades >= self._threshold**2)
        share = self._last.chance or opened / max(len(fades), 1)
        load, deadline = sum(self._loads()), self.flows.deadline(settings.period, self.turn.share)
        planned = queueing.planned_activities(load, deadline, self._availability())
        activity = float(np.interp(share, queueing.PLANNED_SHARES, planned))
        slight = abs(activity - self.usage.activity) < _SLIGHT_ACTIVITY
        least = _SLIGHT_WEIGHT * max(self._weights)
        avoided = [channel for channel, weight in enumerate(self._weights) if weight < least]
        self.usage = Usage(self.usage.activity if slight else activity, *self.turn, avoided)
        pieces = self.flows.deliverable(self.turn.share)
        frames = max(activity, min(load, _LEAST_ACTIVITY)) * self.turn.share * settings.period
        status = Status(
            threshold=self._threshold,
            load=min(load, 1.0),
            open_share=share,
            activity=activity,
            flows=len(pieces),
            pieces=sum(pieces) / len(pieces) if pieces else 1.0,
            packets=max(frames / self.flows.hops, LEAST_PACKETS),
        )
        return Status(*self._status_news.held(np.array([status]), status.packets)[0].tolist())

    def onward_pps(self, period: int) -> dict[str, float]:
        """By flow, the most that the hop before should send."""
        return self.flows.limits(self._last.saturated_pps, period)

    def state(self, settings: ThresholdSettings) -> State:
        state: State = {"threshold": self._threshold}
        if settings.policy in PRICED:
            state |= {"price": self._last.price, "prices_used": self._prices_used}
        if settings.policy in SAMPLED:
            state["channels_used"] = len(self._weights) - self._weights.count(0.0)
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

    def _weighted(self, fades: Floats) -> Floats:
        return np.asarray(fades * np.array(self._weights)[:, None])

    def _loads(self) -> list[float]:
        return [load / self.turn.share for load in self.flows.loads().values()]

    def _availability(self) -> float:
        return (self.sent + 1) / (self._offered + 1)
