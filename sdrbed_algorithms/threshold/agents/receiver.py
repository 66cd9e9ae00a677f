"""A link's receiver: samples the interference, and has the policy assess each period."""

from collections import deque

import numpy as np

from sdrbed import Link, Radio, State
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.fades import FadeMeter, best_fades, open_part
from sdrbed_algorithms.threshold.agents.messages import Status
from sdrbed_algorithms.threshold.agents.news import SendOnDelta
from sdrbed_algorithms.threshold.agents.policy import Assessment, Heard, Interferers, Policy
from sdrbed_algorithms.threshold.agents.tdma import Turn
from sdrbed_algorithms.threshold.settings import ThresholdSettings

PERIODS_AVERAGED = 4
_MOST_LINKS_LISTED = 64
_LINKS_MEASURED_PER_SLOT = 4
_LIMIT_TOLERANCE = 1.0
_AMPLE = 2.0
"""Times the link's load. A limit that high has no effect."""


class LinkReceiver:
    def __init__(self, radio: Radio, link: Link, meter: FadeMeter, period: int) -> None:
        self.link = link
        self.turn = Turn()
        self.policy: Policy | None = None
        self.status: Status | None = None
        self.state: State = {}
        links = radio.network.links.values()
        self.siblings = [other for other in links if other.sender == link.sender and other != link]
        """Its sender's other links, whose frames never meet this one's."""
        self._radio = radio
        self._meter = meter
        self._power_w = radio.network.sounder_powers_w[meter.row]
        self._pilots_before = 0
        self._stride = 1 + len(self.siblings) // _LINKS_MEASURED_PER_SLOT
        self._unwanted_w = np.zeros((period, radio.network.channels))
        self._chances = self._samples = self._samples_before = 0
        self._moments: deque[Floats] = deque(maxlen=PERIODS_AVERAGED)
        self._limits = SendOnDelta(_LIMIT_TOLERANCE)

    def measure(self, phase: float) -> None:
        """Take the interference of the slot just ended, if the link might have used that slot."""
        start, end = self.turn
        if not start <= phase < end:
            return
        self._chances += 1
        if self._chances % self._stride:
            return
        unwanted_w = self._radio.interference_w(self.link)
        if unwanted_w is None:
            return
        for sibling in self.siblings:
            without_w = self._radio.interference_w(sibling)
            assert without_w is not None
            unwanted_w = np.minimum(unwanted_w, without_w)
        self._unwanted_w[self._samples % len(self._unwanted_w)] = unwanted_w
        self._samples += 1

    def extra_w(self) -> Floats:
        """By channel, how far this link's frames exceed its mean power, as they use high fades."""
        if (status := self.status) is None or not self._meter.pilots:
            return np.zeros_like(self._meter.path_gains)
        fade = open_part(best_fades(self._meter.fades()), status.open_share).mean()
        extra: float = max(fade - self._radio.network.fading_mean_power, 0.0)
        return extra * self._power_w * self._meter.path_gains

    def conclude(self, settings: ThresholdSettings, interferers: Interferers) -> Assessment | None:
        """End a period. None if the policy has nothing to go on."""
        heard_sender = self._meter.pilots > self._pilots_before
        self._pilots_before = self._meter.pilots
        if (unwanted_w := self._newest_samples()) is None:
            return None
        noise_w = self._radio.noise_w()
        mean_w, variance_w2 = self._interference(unwanted_w - noise_w)
        self.state = {
            "interference_w": mean_w.tolist(),
            "interference_variance_w2": variance_w2.tolist(),
        }
        if len(interferers.mean_w) <= _MOST_LINKS_LISTED:
            self.state["interferers_w"] = interferers.mean_w.mean(axis=1).tolist()
        if self.policy is None or self.status is None:
            return None
        heard = Heard(
            status=self.status,
            turn_share=self.turn.share,
            signal_w=self._power_w * self._meter.path_gains,
            fades=self._meter.fades() if heard_sender else np.zeros((len(noise_w), 1)),
            noise_w=noise_w,
            unwanted_w=unwanted_w,
            interference_w=mean_w,
            interference_variance_w2=variance_w2,
            interferers=interferers,
            leave_below=settings.leave_below,
        )
        return self.policy.assess(heard)

    def limits(self, onward_pps: dict[str, float]) -> dict[int, float]:
        """For `LinkReport`, from the most that this node would forward of each flow."""
        assert self.status is not None
        network = self._radio.network
        load_pps = self.status.load * self.turn.share / network.frame_time
        least_gap_s = 1 / max(_AMPLE * load_pps, 1.0)
        flows = [network.flows[f] for f in onward_pps if self.link.name in network.flows[f].links]
        if not flows:
            return {}
        # As gaps between packets, limits that are too high to matter hardly differ.
        gaps_s = np.array([[1 / onward_pps[flow.name] for flow in flows]])
        held = self._limits.held(gaps_s, self.status.packets, least_gap_s)[0].tolist()
        return {f.index: 1 / gap for f, gap in zip(flows, held, strict=True) if gap > least_gap_s}

    def _newest_samples(self) -> Floats | None:
        """This period's, and earlier ones where a short turn leaves too few."""
        period, new = len(self._unwanted_w), self._samples - self._samples_before
        self._samples_before = self._samples
        if not new or self._samples < period * self.turn.share / self._stride / 4:
            return None
        first = max(self._samples - min(max(new, period // 2), period), 0)
        return self._unwanted_w.take(np.arange(first, self._samples), axis=0, mode="wrap")

    def _interference(self, samples_w: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance, by channel."""
        self._moments.append(np.array([samples_w.mean(axis=0), (samples_w**2).mean(axis=0)]))
        mean_w, square_w2 = np.mean(self._moments, axis=0)
        return np.maximum(mean_w, 0.0), np.maximum(square_w2 - mean_w**2, 0.0)
