"""A link's sender: offers the slots that its threshold opens, and updates that threshold."""

import math
from typing import Any

import numpy as np

from sdrbed import Link, Radio, State, for_link
from sdrbed_algorithms.threshold.agents import queueing
from sdrbed_algorithms.threshold.agents.fades import FadeMeter, best_fades
from sdrbed_algorithms.threshold.agents.flows import LinkFlows
from sdrbed_algorithms.threshold.agents.messages import Report, Status
from sdrbed_algorithms.threshold.agents.policy import Policy, Situation, Update
from sdrbed_algorithms.threshold.agents.rayleigh import Rayleigh
from sdrbed_algorithms.threshold.agents.steps import step_sizes
from sdrbed_algorithms.threshold.agents.turns import Turn
from sdrbed_algorithms.threshold.settings import ThresholdSettings

_KEPT_PER_UPDATE = 0.5
"""Of the counts of offers."""
_SMALL_MOVE = 0.1
"""Of the root of the mean fade."""
_FULLEST = 0.95
"""The share of a link's slots that an earlier hop may fill, so that its queue still drains."""


class Sender:
    def __init__(self, radio: Radio, link: Link, meter: FadeMeter) -> None:
        self.link = link
        self.flows = LinkFlows(radio, link)
        self.turn = Turn()
        self.sent = 0.0
        self._offered = 0.0
        self._radio = radio
        self._meter = meter
        self._threshold = 0.0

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

    def offer(self, phase: float) -> tuple[float, int] | None:
        """The best fade and its channel, if this slot is open and a packet waits."""
        start, end = self.turn
        if not (start <= phase < end and self._meter.heard):
            return None
        fades = self._meter.latest()
        for channel in self._avoided:
            fades[channel] = -1.0
        fade = max(fades)
        if fade < self._threshold**2 or not self.flows.ready():
            return None
        self._offered += 1
        return fade, fades.index(fade)

    def update(
        self, settings: ThresholdSettings, report: Report | None, prices: dict[str, Any]
    ) -> None:
        """`prices` has this link's entry from each receiving node."""
        before = self._threshold
        self.flows.count_arrivals()
        if self._policy is None:
            self.preset(settings)
        elif report is not None and self._meter.pilots:
            loads, self._avoided = self._loads(), report.avoided
            situation = Situation(
                threshold=self._threshold,
                loads=np.array([*loads.values()]),
                onward_pps=np.array([report.onward_pps.get(f, math.inf) for f in loads])[:, None],
                deadline=self._deadline(settings),
                turn_share=self.turn.share,
                availability=self._availability(),
                best_fades=best_fades(self._meter.fades(), self._avoided),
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
        fades = np.delete(self._meter.fades(), self._avoided, axis=0).max(axis=0)
        share = np.count_nonzero(fades >= self._threshold**2) / max(len(fades), 1)
        loads = self._loads().values()
        planned = queueing.planned_activities(
            sum(loads), self._deadline(settings), self._availability()
        )
        return Status(
            link=self.link.index,
            power_w=self._radio.node.max_power_w,
            threshold=self._threshold,
            open_share=share,
            activity=float(np.interp(share, queueing.PLANNED_SHARES, planned)),
            load=sum(loads),
            flows=sum(load > 0 for load in loads),
            turn_start=self.turn.start,
            turn_end=self.turn.end,
            avoided=self._avoided,
        )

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
