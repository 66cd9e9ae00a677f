"""The measured policy: prices from the interference of each fade, by message or over the air.

Time runs in cycles. Each begins with a few slots in which receivers' feedback reaches the senders,
and their new powers reach the receivers. In the rest, receivers price each slot's fade.
"""

import math
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from sdrbed import Link, Radio, State, Topic
from sdrbed_algorithms.power.agents.agent import PowerAgent
from sdrbed_algorithms.power.agents.sounding import relative_gains
from sdrbed_algorithms.power.settings import PowerSettings
from sdrbed_algorithms.shared.mean_gains import MeanGains
from sdrbed_algorithms.shared.numbers import Floats

DEFAULT_FADES = 10
_LAG = 1
"""Slots for messages. One that takes longer counts from the next cycle."""
HEADROOM = 1.5
_PEAK_DECAY = 0.7
_GROWTH_TO_RESTART = 1.5
_NO_PRICE = 1e-200


class Intent(NamedTuple):
    link: str | None
    power_w: float
    value: float


class Feedback(NamedTuple):
    benefits: dict[str, float]
    """By link in use: the mean of power × price × (interference + noise)."""
    costs: list[float] | None
    """By sender: the mean of faded gain × price. None when prices go over the air."""
    needs_w: dict[str, float]
    """By link: the power at which its mean SINR just meets its rate."""
    peak: float
    """The receiver's largest recent price, over its greatest power."""


def replied_power(benefit: float, cost: float, least_w: float, most_w: float) -> float:
    return min(max(math.sqrt(benefit / cost), least_w), most_w) if cost > 0 else most_w


def _fade_price(plan: Intent, fragility: float, unwanted_w: float) -> tuple[float, float]:
    """What one more watt of interference would cost a link in this slot, and its benefit term."""
    price = plan.value * math.exp(-fragility * unwanted_w) * fragility
    return price, plan.power_w * price * unwanted_w


class MeasuredAgent(PowerAgent):
    def __init__(self, radio: Radio, settings: PowerSettings) -> None:
        super().__init__(radio, settings)
        network, senders = radio.network, self.topology.senders
        self._numbers = self.topology.numbers
        self._over_air = settings.prices == "air"
        turns = len(senders) if self._over_air else 1
        self._fades = settings.period or DEFAULT_FADES
        self._cycle = 2 * _LAG + self._fades * turns
        period_s = max(2 * self._cycle, 40) * network.frame_time
        self._plans = Topic(radio, "p", Intent, period_s, bits=32)
        self._feedbacks = Topic(radio, "f", Feedback, period_s, bits=32)
        self._plan = Intent(None, 0.0, 0.0)
        self._peaks: list[tuple[float, set[str]]] = []
        """For each receiver: its peak price, and the senders of its links in use."""
        # As a sender
        side = 0 if settings.start == "min" else 1
        self._powers = {link.name: self.power_range(link)[side] for link in self.outgoing}
        self._sums_heard: list[float] = []
        self._price = 0.0
        self._lowest_values: dict[str, float] = {}
        # As a receiver
        self._meter = MeanGains(radio, settings.memory)
        self._gains = self._meter.mean
        self._feedback = Feedback({}, None, {}, 0.0)
        self._others_w = np.zeros_like(self._meter.mean)
        self._victims: list[tuple[Link, Intent, float]] = []
        """The links in use that end here, with the required SINR over the mean signal."""
        self._benefits: defaultdict[str, float] = defaultdict(float)
        self._costs = np.zeros(len(senders))
        self._peak = 0.0

    def on_slot(self, slot: int) -> None:
        fade = slot % self._cycle - 2 * _LAG
        if fade == 0:
            self._begin_pricing()
        if self.incoming:
            self._meter.add()
            self._gains = self.radio.gains()
            if self._over_air and fade >= 0:
                self._send_tone(self._listener(fade))
        self.send_packet()

    def on_slot_end(self, slot: int) -> None:
        super().on_slot_end(slot)
        fade = slot % self._cycle - 2 * _LAG
        if fade >= 0 and not self._over_air:
            self._price_interference()
        elif fade >= 0 and self._listener(fade) == self.name:
            scale, tones_w = self._scale(self.name), self.radio.tone_power_w()
            if scale and tones_w is not None:
                self._sums_heard.append(float(tones_w[self.outgoing[0].channel]) / scale)
        if self.incoming and (slot + 1) % self._cycle == 0:
            self._send_feedback()
        elif self.outgoing and fade == -_LAG - 1:
            self._replan()

    def link_states(self) -> dict[str, State]:
        states = super().link_states()
        return {name: state | {"price": self._price} for name, state in states.items()}

    def _listener(self, fade: int) -> str:
        """Senders listen in turn, since each must hear every price but that of its own link."""
        return self.topology.senders[fade % len(self.topology.senders)]

    def _read_peaks(self) -> None:
        links, feedbacks = self.radio.network.links, self._all_feedback().values()
        self._peaks = [(f.peak, {links[name].sender for name in f.benefits}) for f in feedbacks]

    def _scale(self, listener: str) -> float:
        """Watts of tone for a unit of price: the same at every node, and 0 if there is no price.

        It brings the loudest tone that the listener is to hear near its sender's full power.
        """
        peak = max((peak for peak, senders in self._peaks if senders - {listener}), default=0.0)
        return 1 / (HEADROOM * peak) if peak > _NO_PRICE else 0.0

    def _all_feedback(self) -> dict[str, Feedback]:
        return self._feedbacks.values | {self.name: self._feedback}

    # As a sender

    def _replan(self) -> None:
        heard = self._all_feedback()
        if not self._over_air:
            me = self._numbers[self.name]
            self._sums_heard = [sum(f.costs[me] for f in heard.values() if f.costs)]
        else:
            self._read_peaks()
            if not self._scale(self.name):
                self._sums_heard = [0.0]  # there are no tones, because nobody is harmed
        if self._sums_heard:
            self._price = sum(self._sums_heard) / len(self._sums_heard)
        scores = {}
        for link in self.outgoing:
            feedback = heard.get(link.receiver)
            if feedback is None or link.name not in feedback.needs_w:
                continue
            least_w, most_w = self.power_range(link)
            power_w = self._powers[link.name]
            if self._sums_heard and link.name in feedback.benefits:
                power_w = replied_power(feedback.benefits[link.name], self._price, least_w, most_w)
            value = self.value(link, self.rates[link.name][0])
            if self._has_grown(link, value) and self.settings.start == "max":
                power_w = most_w  # at its least power a link sees no benefit, whatever its weight
            self._powers[link.name] = max(power_w, least_w)
            if value:
                scores[link] = value / feedback.needs_w[link.name], value
        self._sums_heard = []
        self.transmission, self._plan = None, Intent(None, 0.0, 0.0)
        if scores:
            link = max(scores, key=scores.__getitem__)
            self.transmission = link, self.rates[link.name][0], self._powers[link.name]
            self._plan = Intent(link.name, self._powers[link.name], scores[link][1])
        self._plans.publish(self._plan)

    def _has_grown(self, link: Link, value: float) -> bool:
        lowest = self._lowest_values.get(link.name, value)
        grown = value > _GROWTH_TO_RESTART * lowest
        self._lowest_values[link.name] = value if grown else min(lowest, value)
        return grown

    # As a receiver

    def _begin_pricing(self) -> None:
        if self._over_air:
            self._read_peaks()
        if not self.incoming:
            return
        plans = self._plans.values | {self.name: self._plan}
        self._others_w.fill(0.0)
        for sender, plan in plans.items():
            if plan.link is not None:
                channel = self.topology.outgoing[sender][0].channel
                self._others_w[self._numbers[sender], channel] = plan.power_w
        self._victims = []
        for link in self.incoming:
            plan = plans.get(link.sender, Intent(None, 0.0, 0.0))
            signal_w = plan.power_w * self._meter.mean[self._numbers[link.sender], link.channel]
            if plan.link == link.name:
                sinr = math.expm1(self.settings.rates(link.name)[0])
                self._victims.append((link, plan, sinr / max(float(signal_w), 1e-100)))

    def _price_interference(self) -> None:
        for link, plan, fragility in self._victims:
            unwanted_w = self.radio.interference_w(link)
            if unwanted_w is not None:
                price, benefit = _fade_price(plan, fragility, unwanted_w.item(link.channel))
                self._benefits[link.name] += benefit
                self._costs += price * self._from_others(link, self._gains)

    def _send_tone(self, listener: str) -> None:
        """The tone precedes the data, so this fade's interference is worked out from its pilots."""
        if self._plan.link is not None and not self.radio.network.full_duplex:
            return
        channel, total = self.topology.outgoing[listener][0].channel, 0.0
        for link, plan, fragility in self._victims:
            unwanted_w = self._from_others(link, self._gains) @ self._others_w[:, link.channel]
            unwanted_w += self.radio.noise_w()[link.channel]
            price, benefit = _fade_price(plan, fragility, float(unwanted_w))
            if listener == link.sender:
                self._benefits[link.name] += benefit
            elif link.channel == channel and listener != self.name:
                total += price
        most_w = self.radio.node.max_power_w
        self._peak = max(self._peak, total / most_w)
        if total and (scale := self._scale(listener)):
            self.radio.send_tone(min(total * scale, most_w), channel)

    def _from_others(self, link: Link, gains: Floats) -> Floats:
        """By sender, the gains that carry interference to a link."""
        others: Floats = gains[:, link.channel] * (self._others_w[:, link.channel] > 0)
        others[self._numbers[link.sender]] = 0.0
        return others

    def _send_feedback(self) -> None:
        self._meter.memory = self.settings.memory
        self._meter.update(self._plans.values)
        needs_w, full_duplex = {}, self.radio.network.full_duplex
        for link in self.incoming:
            gains, noise_w = self._meter.mean[:, link.channel], self.radio.noise_w()[link.channel]
            noise, relative = relative_gains(link, gains, noise_w, self.topology, full_duplex)
            sinr = math.expm1(self.settings.rates(link.name)[0])
            needs_w[link.name] = sinr * (noise + float(relative @ self._others_w.sum(axis=1)))
        feedback = Feedback(
            {link.name: self._benefits[link.name] / self._fades for link, _, _ in self._victims},
            None if self._over_air else (self._costs / self._fades).tolist(),
            needs_w,
            self._peak,
        )
        self._feedbacks.publish(feedback)
        # Its own counts only once the others have it too, so that all use one scale.
        self.radio.after(self.radio.control.delay, partial(setattr, self, "_feedback", feedback))
        self._benefits.clear()
        self._costs.fill(0.0)
        self._peak *= _PEAK_DECAY
