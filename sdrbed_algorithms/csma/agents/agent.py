"""One node's part of the paper's policies, or of DCF: each link has a policy and an access."""

from sdrbed import Agent, ControlFrame, FlowQueue, Frame, Radio, State, Topic
from sdrbed_algorithms.csma.agents.access import ACCESSES, Access
from sdrbed_algorithms.csma.agents.access.announced import AnnouncedAccess
from sdrbed_algorithms.csma.agents.access.dcf import DcfAccess
from sdrbed_algorithms.csma.agents.access.handshake import Handshake
from sdrbed_algorithms.csma.agents.access.plain import PlainAccess
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.agents.hidden.learner import REPEAT_FRAMES, ConflictLearner
from sdrbed_algorithms.csma.agents.policies import POLICIES, BackPressure, Policy
from sdrbed_algorithms.csma.agents.routing import Router
from sdrbed_algorithms.csma.settings import UTILITY, CsmaSettings, Tuning

_PERIODS_UNTIL_REPEAT = 20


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
        self._learner: ConflictLearner | None = None
        if tuning.learns and self._accesses:
            self._learn_conflicts()
        self._handshake: Handshake | None = None
        if settings.policy == "dcf" and (settings.air_ack or settings.rts_cts):
            accesses = {
                n: each for n, each in self._accesses.items() if isinstance(each, DcfAccess)
            }
            self._handshake = Handshake(radio, settings, accesses)
        self._router: Router | None = None
        if any(queue.link is None for queue in radio.queues.values()):
            self._router = Router(radio, [access.backlog for access in self._accesses.values()])
        self._has_prices = settings.policy not in ("fixed", "dcf") or self._router is not None
        self._period = settings.update_frames * radio.network.frame_time
        self._started = radio.now()
        relayed = [flow for flow in radio.node.flows if flow.source != radio.node.name]
        self._previous_hops = [
            link.sender
            for link in radio.node.incoming
            if any(link.name in flow.links for flow in relayed)
        ]
        period = _PERIODS_UNTIL_REPEAT * self._period
        self._prices = Topic(radio, "q", dict[int, float], period, bits=32)

    def on_start(self) -> None:
        for name, access in self._accesses.items():
            access.set_aggressiveness(self._policies[name].aggressiveness)
            access.start()
        if self._has_prices and self._policies:
            self.radio.after(self._period, self._update)

    def on_settings(self) -> None:
        old = self._tuning
        self._retune(old.announces)
        for name, policy in self._policies.items():
            aggressiveness = self._tuning.initial_aggressiveness(name)
            if aggressiveness != old.initial_aggressiveness(name):
                policy.reset(aggressiveness)
                self._accesses[name].set_aggressiveness(policy.aggressiveness)
                self._accesses[name].redraw()

    def on_arrival(self, queue: FlowQueue) -> None:
        if queue.link is None:
            for access in self._accesses.values():
                if access.asleep and queue in access.backlog.routed:
                    access.wake()
        elif (access := self._accesses[queue.link.name]).asleep:
            access.wake()

    def on_frame(self, frame: Frame) -> None:
        if self._handshake is not None and not frame.auto_ack:
            self._handshake.on_frame(frame)

    def on_control(self, frame: ControlFrame) -> None:
        if self._handshake is not None:
            self._handshake.on_control(frame)

    def on_overheard(self, frame: Frame) -> None:
        if self._handshake is not None:
            self._handshake.on_overheard(frame)

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        access = self._accesses[frame.link.name]
        if acknowledged and self._has_prices:
            access.backlog.acknowledged(frame)
        if self._router is not None:
            self._router.record(frame, acknowledged)
        explained = self._learner is not None and self._learner.record(frame, acknowledged)
        if explained and not acknowledged and isinstance(access, AnnouncedAccess):
            access.resume(frame, acknowledged)  # the announcements have dealt with this loss
        elif access.attentive or not acknowledged:
            access.on_outcome(frame, acknowledged)

    def link_states(self) -> dict[str, State]:
        if self.settings.policy == "dcf":
            return {name: access.state() for name, access in self._accesses.items()}
        return {
            name: self._policies[name].state() | access.state()
            for name, access in self._accesses.items()
        }

    def _learn_conflicts(self) -> None:
        radio = self.radio
        self._learner = ConflictLearner(radio, self._on_found)
        for access in self._accesses.values():
            assert isinstance(access, PlainAccess)
            access.experiment = self._learner.attach(access)[1].experiment
        period = REPEAT_FRAMES * radio.network.frame_time
        self._found = Topic(radio, "f", bool, period, on_change=lambda *_: self._begin_announcing())

    def _on_found(self) -> None:
        """All nodes change their access, since links share a channel fairly only on equal terms."""
        self._found.publish(True)
        self._begin_announcing()

    def _begin_announcing(self) -> None:
        if self._tuning.announces:
            return
        self._retune(announces=True)
        for name, old in self._accesses.items():
            assert isinstance(old, PlainAccess) and self._learner is not None
            old.backlog.dummies = self._tuning.dummies
            new = AnnouncedAccess(self.radio, old.backlog, self._tuning, self._learner)
            new.set_aggressiveness(min(self._policies[name].aggressiveness, self._tuning.cap))
            self._accesses[name] = new
            old.hand_over(new)

    def _retune(self, announces: bool) -> None:
        delay = self.radio.control.delay if announces else None
        self._tuning = Tuning.of(self.settings, self.radio.network, delay)
        for policy in self._policies.values():
            policy.tuning = self._tuning

    def _update(self) -> None:
        radio, settings, router = self.radio, self.settings, self._router
        radio.after(self._period, self._update)
        step = settings.step
        if settings.step_decay is not None:
            step /= 1 + (radio.now() - self._started) / settings.step_decay
        heard = self._prices.values if settings.policy in UTILITY else {}
        prices: dict[int, float] = {}
        if router is not None:
            router.update(step, self._tuning)
        for name, policy in self._policies.items():
            policy.update(step, heard.get(policy.backlog.link.receiver, {}))
            access = self._accesses[name]
            if router is not None:
                policy.add_routed(router.pressures[name])
            access.set_aggressiveness(policy.aggressiveness)
            if access.asleep:
                access.wake()
            if isinstance(policy, BackPressure):
                prices |= policy.prices_by_index()
        if prices and self._previous_hops:
            self._prices.publish(prices, self._previous_hops)
