"""What a link's sender and its receiver have in common."""

from typing import Any

from sdrbed import Agent, Network, Radio
from sdrbed_algorithms.threshold.agents.fades import FadeMeter
from sdrbed_algorithms.threshold.agents.policy import Policy
from sdrbed_algorithms.threshold.agents.sampled import SampledPolicy
from sdrbed_algorithms.threshold.settings import ThresholdSettings


def _adaptive_policy(name: str, network: Network) -> Policy | None:
    if name in ("local", "priced", "fair"):
        return SampledPolicy(network, priced=name != "local", fair=name == "fair")
    if name in ("best_response", "pricing"):
        # Only these two need scipy, which is slow to import.
        from sdrbed_algorithms.threshold.agents.published import PublishedPolicy

        return PublishedPolicy(network, priced=name == "pricing")
    return None


class LinkEnd(Agent[ThresholdSettings]):
    def __init__(self, radio: Radio, settings: ThresholdSettings) -> None:
        super().__init__(radio, settings)
        self.network = radio.network
        (self.link,) = radio.node.outgoing or radio.node.incoming
        assert self.network.slots is not None
        self.pilot_rows = {node: row for row, node in enumerate(self.network.slots.sounders)}
        far_end = self.link.receiver if radio.node.outgoing else self.link.sender
        self.far_row = self.pilot_rows[far_end]
        self.meter = FadeMeter(radio, self.far_row)
        self.policy: Policy | None = None
        self._policy_name = ""

    def on_start(self) -> None:
        self.on_settings()

    def on_settings(self) -> None:
        if self.settings.policy != self._policy_name:
            self._policy_name = self.settings.policy
            self.policy = _adaptive_policy(self._policy_name, self.network)
            self.on_policy()

    def on_policy(self) -> None:
        """A policy has taken over, at the start or later."""

    def topic(self, subject: str) -> str:
        """Keeps one policy's reports and prices from being read as another's."""
        return f"{self._policy_name}.{subject}"

    def fresh(self, topic: str) -> dict[str, Any]:
        """The messages that have not expired, by sender."""
        lifetime = self.settings.price_lifetime * self.settings.period * self.network.frame_time
        return self.radio.latest(topic, lifetime + self.network.control_delay)
