"""One node's part of adaptive CSMA: each outgoing link has a backlog, a policy and an access."""

from sdrbed import Agent, FlowQueue, Frame, Radio, State
from sdrbed_algorithms.csma.agents.access import ACCESSES, Access
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.agents.policies import POLICIES, BackPressure, Policy
from sdrbed_algorithms.csma.settings import CsmaSettings, Tuning

_PRICES = "prices"
_PERIODS_UNTIL_STALE = 100


class CsmaAgent(Agent[CsmaSettings]):
    def __init__(self, radio: Radio, settings: CsmaSettings) -> None:
        super().__init__(radio, settings)
        self._tuning = tuning = Tuning.of(settings, radio.network)
        self._policies: dict[str, Policy] = {}
        self._accesses: dict[str, Access] = {}
        for link in radio.node.outgoing:
            backlog = Backlog(radio, link, tuning)
            self._policies[link.name] = POLICIES[settings.policy](backlog, tuning)
            self._accesses[link.name] = ACCESSES[tuning.access](radio, backlog, tuning)
        self._adaptive = settings.policy not in ("fixed", "dcf")
        self._period = settings.update_frames * radio.network.frame_time
        self._started = radio.now()
        relayed = [flow for flow in radio.node.flows if flow.source != radio.node.name]
        self._previous_hops = [
            link.sender
            for link in radio.node.incoming
            if any(link.name in flow.links for flow in relayed)
        ]

    def on_start(self) -> None:
        for name, access in self._accesses.items():
            access.set_aggressiveness(self._policies[name].aggressiveness)
            access.start()
        if self._adaptive and self._policies:
            self.radio.after(self._period, self._update)

    def on_settings(self) -> None:
        old, self._tuning = self._tuning, Tuning.of(self.settings, self.radio.network)
        for name, policy in self._policies.items():
            policy.tuning = self._tuning
            aggressiveness = self._tuning.initial_aggressiveness(name)
            if aggressiveness != old.initial_aggressiveness(name):
                policy.reset(aggressiveness)
                self._accesses[name].set_aggressiveness(policy.aggressiveness)
                self._accesses[name].redraw()

    def on_arrival(self, queue: FlowQueue) -> None:
        if queue.link is not None and (access := self._accesses[queue.link.name]).asleep:
            access.wake()

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        access = self._accesses[frame.link.name]
        if acknowledged and self._adaptive:
            access.backlog.acknowledged(frame)
        if access.attentive or not acknowledged:
            access.on_outcome(frame, acknowledged)

    def link_states(self) -> dict[str, State]:
        if self.settings.policy == "dcf":
            return {name: access.state() for name, access in self._accesses.items()}
        return {
            name: self._policies[name].state() | access.state()
            for name, access in self._accesses.items()
        }

    def _update(self) -> None:
        radio, settings = self.radio, self.settings
        radio.after(self._period, self._update)
        step = settings.step
        if settings.step_decay is not None:
            step /= 1 + (radio.now() - self._started) / settings.step_decay
        heard = {}
        if settings.policy == "utility":
            max_age = _PERIODS_UNTIL_STALE * self._period + radio.network.control_delay
            heard = radio.latest(_PRICES, max_age)
        prices: dict[str, float] = {}
        for name, policy in self._policies.items():
            policy.update(step, heard.get(policy.backlog.link.receiver, {}))
            access = self._accesses[name]
            access.set_aggressiveness(policy.aggressiveness)
            if access.asleep:
                access.wake()
            if isinstance(policy, BackPressure):
                prices |= policy.prices
        if prices:
            radio.publish(_PRICES, prices, to=self._previous_hops)
