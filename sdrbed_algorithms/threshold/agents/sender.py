"""A link's sender: uses the slots that its threshold opens, and updates that threshold."""

import math

import numpy as np

from sdrbed import Frame, Radio, State, for_link
from sdrbed_algorithms.threshold.agents import queueing
from sdrbed_algorithms.threshold.agents.link_end import LinkEnd
from sdrbed_algorithms.threshold.agents.policy import Situation, Status
from sdrbed_algorithms.threshold.agents.rayleigh import Rayleigh
from sdrbed_algorithms.threshold.agents.steps import step_sizes
from sdrbed_algorithms.threshold.settings import ThresholdSettings

_SLOTS_FOR_MESSAGES = 4


class Sender(LinkEnd):
    def __init__(self, radio: Radio, settings: ThresholdSettings) -> None:
        super().__init__(radio, settings)
        self.threshold = 0.0
        self._price = 0.0
        self._prices_used = 0
        self._steps = step_sizes(settings)
        self._queue = next(iter(radio.queues.values()), None)
        self._receivers = [link.receiver for link in self.network.links.values()]
        self._next_update = self._update_after(int(radio.now() / self.network.frame_time))
        # Without a deadline, plan to send within a period, so that the queue stays short.
        deadline = self._queue.flow.deadline if self._queue else None
        slots = queueing.deadline_slots(deadline, self.network.frame_time)
        self._deadline = slots if math.isfinite(slots) else settings.period

    def on_policy(self) -> None:
        self._steps = step_sizes(self.settings)
        self._price, self._prices_used = 0.0, 0
        self.threshold = self._preset()

    def on_settings(self) -> None:
        super().on_settings()
        if self.policy is None:
            self.threshold = self._preset()

    def on_slot(self, slot: int) -> None:
        queue = self._queue
        if self.meter.add(self.radio.gains()[self.far_row]) and queue and queue.ready():
            fades = self.meter.latest()
            best = int(fades.argmax())
            if fades[best] >= self.threshold**2 and (packet := queue.take()):
                self.radio.send(Frame(self.link, (packet,), best, retry=False))

    def on_slot_end(self, slot: int) -> None:
        if slot >= self._next_update:
            self._update()
            self._next_update = self._update_after(slot)
        # Twice in each of the receivers' periods, in case one is lost.
        if slot % (self.settings.period // 2) == self.settings.period // 4:
            self.radio.publish("status", self._status(), to=self._receivers)

    def link_states(self) -> dict[str, State]:
        state: State = {"threshold": self.threshold}
        if self.settings.policy in ("pricing", "priced", "fair"):
            state |= {"price": self._price, "prices_used": self._prices_used}
        return {self.link.name: state}

    def _update(self) -> None:
        if self.policy is None:
            self.threshold = self._preset()
            return
        report = self.fresh(self.topic("report")).get(self.link.receiver)
        best_fades = self.meter.best_fades()
        if report is None or not len(best_fades):
            return
        prices = [by_link[self.link.index] for by_link in self.fresh(self.topic("prices")).values()]
        situation = Situation(
            threshold=self.threshold,
            load=self._load(),
            deadline=self._deadline,
            best_fades=best_fades,
            report=report,
            prices=prices,
        )
        step = max(next(self._steps), self.settings.min_step)
        self.threshold, self._price = self.policy.update(situation, step)
        self._prices_used = len(prices)

    def _update_after(self, slot: int) -> int:
        """Simultaneous updates come as soon as the last period's reports can have arrived."""
        period = self.settings.period
        if self.settings.updates == "asynchronous":
            return slot + self.radio.random.randint(period // 2, period + period // 2)
        lag = math.ceil(self.network.control_delay / self.network.frame_time) + _SLOTS_FOR_MESSAGES
        return slot + 1 + (lag - slot - 1) % period

    def _preset(self) -> float:
        """The threshold of `fixed`, or else the aggressive one, where adaptation starts too."""
        if self.settings.policy == "fixed":
            return for_link(self.settings.threshold, self.link.name, 0.0)
        fading = Rayleigh(self.network.fading_mean_power, self.network.channels)
        return float(fading.lowest_threshold(self._load()))

    def _load(self) -> float:
        rate = self._queue.rate if self._queue else None
        return queueing.slot_load(rate, self.network.frame_time)

    def _status(self) -> Status:
        fades, load = self.meter.best_fades(), self._load()
        share = np.count_nonzero(fades >= self.threshold**2) / max(len(fades), 1)
        activity = queueing.activity(np.array([share]), load, self._deadline).item()
        return Status(self.radio.node.max_power_w, self.threshold, share, activity, load)
