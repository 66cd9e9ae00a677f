"""A link's receiver: measures every slot, then reports to its sender and prices the others."""

from collections import deque

import numpy as np

from sdrbed import Radio, State
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.link_end import LinkEnd
from sdrbed_algorithms.threshold.agents.policy import Heard, Status
from sdrbed_algorithms.threshold.settings import ThresholdSettings

_PERIODS_AVERAGED = 4
_MOST_LINKS_LISTED = 64


class Receiver(LinkEnd):
    def __init__(self, radio: Radio, settings: ThresholdSettings) -> None:
        super().__init__(radio, settings)
        self._senders = [link.sender for link in self.network.links.values()]
        self._sender_rows = [self.pilot_rows[sender] for sender in self._senders]
        self._powers_w = np.zeros(len(self._senders))
        self._state: State = {}
        # This period so far:
        self._unwanted_w = np.zeros((settings.period, self.network.channels))
        self._gain_sums = np.zeros((len(self.pilot_rows), self.network.channels))
        self._measured = self._sounded = self._own_pilots = 0
        # The last few periods:
        self._mean_gains: deque[Floats] = deque(maxlen=_PERIODS_AVERAGED)
        self._moments: deque[Floats] = deque(maxlen=_PERIODS_AVERAGED)

    def on_slot(self, slot: int) -> None:
        gains = self.radio.gains()
        self._gain_sums += gains
        self._sounded += 1
        self._own_pilots += self.meter.add(gains[self.far_row])

    def on_slot_end(self, slot: int) -> None:
        period = self.settings.period
        unwanted_w = self.radio.interference_w(self.link)
        if unwanted_w is not None and self._measured < period:
            self._unwanted_w[self._measured] = unwanted_w
            self._measured += 1
        if (slot + 1) % period == 0:
            if min(self._measured, self._sounded) >= period // 4:
                self._conclude()
            self._gain_sums.fill(0.0)
            self._measured = self._sounded = self._own_pilots = 0

    def link_states(self) -> dict[str, State]:
        return {self.link.name: self._state}

    def _conclude(self) -> None:
        statuses = {sender: Status(*value) for sender, value in self.fresh("status").items()}
        activities = np.zeros(len(self._senders))
        for index, sender in enumerate(self._senders):
            if sender in statuses:
                self._powers_w[index] = statuses[sender].power_w
                activities[index] = statuses[sender].activity
        noise_w, unwanted_w = self.radio.noise_w(), self._unwanted_w[: self._measured]
        mean_w, variance_w2 = self._interference(unwanted_w - noise_w)
        interferers_w = self._interferers()
        self._state = {
            "interference_w": mean_w.tolist(),
            "interference_variance_w2": variance_w2.tolist(),
        }
        if len(self._senders) <= _MOST_LINKS_LISTED:
            self._state["interferers_w"] = interferers_w.mean(axis=1).tolist()
        if self.policy is None or self.link.sender not in statuses:
            return
        status, best_fades = statuses[self.link.sender], self.meter.best_fades()
        heard = Heard(
            status=status,
            signal_w=status.power_w * self.meter.path_gains,
            best_fades=best_fades if self._own_pilots else np.zeros(1),
            noise_w=noise_w,
            unwanted_w=unwanted_w,
            interference_w=mean_w,
            interference_variance_w2=variance_w2,
            interferers_w=interferers_w,
            activities=activities,
        )
        report, prices = self.policy.assess(heard)
        self.radio.publish(self.topic("report"), report, to=[self.link.sender])
        if prices is not None:
            others = [sender for sender in self._senders if sender != self.link.sender]
            self.radio.publish(self.topic("prices"), prices, to=others)

    def _interference(self, samples_w: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance, by channel."""
        self._moments.append(np.array([samples_w.mean(axis=0), (samples_w**2).mean(axis=0)]))
        mean_w, square_w2 = np.mean(self._moments, axis=0)
        return np.maximum(mean_w, 0.0), np.maximum(square_w2 - mean_w**2, 0.0)

    def _interferers(self) -> Floats:
        """The mean power that comes from each other link's sender, indexed [link, channel]."""
        self._mean_gains.append(self._gain_sums[self._sender_rows] / self._sounded)
        received_w: Floats = self._powers_w[:, None] * np.mean(self._mean_gains, axis=0)
        received_w[self.link.index] = 0.0
        return received_w
