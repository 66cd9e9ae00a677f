"""Back-pressure routing, for flows that have no path.

A node's price for a flow follows its queue. A link may carry a flow if the price falls across it,
where each hop nearer to the destination counts as a fall too. So packets keep to the shortest
paths until queues build up on those. Hops are counted without the links that have failed.

Gated links contend alike whatever the fall, so a detour would take air from the direct path. There
a flow takes only its best links, by fall times success, or a step aside onto a parallel path.
A source's price stops at one burst.
"""

from dataclasses import dataclass

from sdrbed import Frame, Link, Radio, Topic
from sdrbed_algorithms.csma.agents.access.burst_length import LONGEST
from sdrbed_algorithms.csma.agents.backlog import GREEDY, Backlog
from sdrbed_algorithms.csma.settings import CsmaSettings, Tuning

_HOP_PRICE = 0.5
"""Some 20 packets, at the default step."""
_NOTABLE_CHANGE = 0.25
"""In a price, and as a share of one above 1. Smaller ones are not worth a message."""
_NEARLY_BEST = 0.8
_FRAMES_AVERAGED, _FORGETTING = 32, 0.01
_REPEAT_FRAMES = 1000
_LOSSES_TO_FAIL, _FRAMES_TO_FAIL = 8, 200
"""A run of losses must also outlast a slow fade."""
_SUCCESSES_TO_RECOVER = 3
_FIRST_TRIAL_FRAMES, _LAST_TRIAL_FRAMES = 100, 1600


@dataclass(slots=True)
class _Failure:
    """A failed link sends dummies now and then, ever more seldom, until it loses one."""

    trial_at: float
    wait: float


class Router:
    def __init__(self, radio: Radio, backlogs: list[Backlog], gated: bool = False) -> None:
        self._radio, self._gated = radio, gated
        self._backlogs = backlogs
        self._queues = {name: queue for name, queue in radio.queues.items() if queue.link is None}
        self._previous_hops = [link.sender for link in radio.node.incoming]
        self._prices = dict.fromkeys(self._queues, 0.0)
        self._told: dict[int, float] = {}
        self.pressures: dict[str, float] = {}
        """By link: the fall in price of the flow that it serves first."""
        self._runs: dict[int, int] = {}
        """By link: its successes in a row, or below zero its losses."""
        self._success: dict[int, float] = {}
        """By link, lately. It drifts back to 1, so that a link is tried again."""
        self._losing_since: dict[int, float] = {}
        self._failures: dict[int, _Failure] = {}
        period = _REPEAT_FRAMES * radio.network.frame_time
        self._price_topic = Topic(radio, "r", dict[int, float], period, bits=16)
        self._failed_topic = Topic(
            radio, "x", list[int], period, on_change=self._count_hops, on_expiry=self._count_hops
        )
        if radio.now() > radio.network.frame_time:  # the others hold what it told before a restart
            self._price_topic.publish({}, self._previous_hops)
            self._failed_topic.publish([])
        self._count_hops()

    def record(self, frame: Frame, acknowledged: bool) -> None:
        link, now = frame.link.index, self._radio.now()
        run, frame_time = self._runs.get(link, 0), self._radio.network.frame_time
        run = self._runs[link] = max(run, 0) + 1 if acknowledged else min(run, 0) - 1
        success = self._success.get(link, 1.0)
        self._success[link] = success + (acknowledged - success) / _FRAMES_AVERAGED
        if run == -1:
            self._losing_since[link] = now
        failure = self._failures.get(link)
        if failure is None:
            if (
                run <= -_LOSSES_TO_FAIL
                and now > self._losing_since[link] + _FRAMES_TO_FAIL * frame_time
            ):
                wait = _FIRST_TRIAL_FRAMES * frame_time
                self._failures[link] = _Failure(now + wait, wait)
                self._tell_failures()
        elif run >= _SUCCESSES_TO_RECOVER:
            del self._failures[link]
            self._tell_failures()
        elif not acknowledged and failure.trial_at <= now:
            failure.wait = min(2 * failure.wait, _LAST_TRIAL_FRAMES * frame_time)
            failure.trial_at = now + failure.wait
            self._schedule()

    def update(self, step: float, tuning: Tuning) -> None:
        """End a period of the paper's policies."""
        period, prices = tuning.settings.update_frames, self._prices
        for name, queue in self._queues.items():
            served = sum(backlog.served.pop(name, 0) for backlog in self._backlogs)
            if queue.rate in GREEDY:
                # Its packets are made on demand, so it asks for what its utility would buy.
                excess = tuning.wanted_rate(name, prices[name]) - served / period
                prices[name] = max(0.0, prices[name] + step * excess)
            else:
                prices[name] = step * queue.backlog() / period
        self._tell_prices()
        self._schedule()

    def follow_queues(self, settings: CsmaSettings) -> None:
        """End a period of `gated`."""
        for name, queue in self._queues.items():
            packets = LONGEST if queue.rate in GREEDY else queue.backlog()
            if queue.rate is not None:
                packets = min(packets, LONGEST)
            self._prices[name] = settings.step * packets / settings.update_frames
        self._success = {link: s + (1 - s) * _FORGETTING for link, s in self._success.items()}
        self._tell_prices()
        self._schedule()

    def _tell_prices(self) -> None:
        prices = {queue.flow.index: self._prices[name] for name, queue in self._queues.items()}
        for flow, price in prices.items():
            told = self._told.get(flow, 0.0)
            if abs(price - told) > _NOTABLE_CHANGE * max(told, 1.0) or (told and not price):
                self._told = {flow: price for flow, price in prices.items() if price}
                self._price_topic.publish(self._told, self._previous_hops)
                return

    def _tell_failures(self) -> None:
        self._failed_topic.publish(list(self._failures))
        self._count_hops()

    def _count_hops(self, *_: object) -> None:
        """Where every way has failed, the failed links are all there is to try."""
        network, node = self._radio.network, self._radio.node.name
        self._failed = set(self._failures).union(*self._failed_topic.values.values())
        self._hops, self._cut_off = {}, set()
        for name, queue in self._queues.items():
            self._hops[name] = network.hops_to(queue.flow.destination, self._failed)
            if node not in self._hops[name]:
                self._hops[name] = network.hops_to(queue.flow.destination)
                self._cut_off.add(name)
        self._schedule()

    def _schedule(self) -> None:
        heard, now = self._price_topic.values, self._radio.now()
        falls: dict[Backlog, dict[str, float]] = {backlog: {} for backlog in self._backlogs}
        for name, queue in self._queues.items():
            weights = {}
            for backlog in self._backlogs:
                link = backlog.link
                works = link.index not in self._failures or name in self._cut_off
                if works and link.receiver in self._hops[name]:
                    next_price = heard.get(link.receiver, {}).get(queue.flow.index, 0)
                    falls[backlog][name] = fall = self._prices[name] - next_price
                    success = self._success.get(link.index, 1.0)
                    weights[backlog] = (fall + self._progress(link, name)) * success
            least = _NEARLY_BEST * max([0.0, *weights.values()]) if self._gated else 0.0
            for backlog, weight in weights.items():
                hops = self._hops[name]
                is_parallel = hops[backlog.link.receiver] == hops[backlog.link.sender] > 1
                if weight <= (0.0 if is_parallel else least):
                    del falls[backlog][name]
        for backlog, by_flow in falls.items():
            failure = self._failures.get(backlog.link.index)
            backlog.probing = failure is not None and failure.trial_at <= now
            ranked = sorted(by_flow, key=by_flow.__getitem__, reverse=True)
            backlog.routed = [self._queues[name] for name in ranked]
            self.pressures[backlog.link.name] = max([0.0, *by_flow.values()])

    def _progress(self, link: Link, flow: str) -> float:
        """A step that brings a packet no nearer costs half a hop."""
        hops = self._hops[flow]
        return _HOP_PRICE * (hops[link.sender] - hops[link.receiver] - 0.5)
