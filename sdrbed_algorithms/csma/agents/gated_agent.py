"""One node's part of the default policy: its queues, served by gated bursts."""

from sdrbed import Agent, FlowQueue, Frame, Radio, State
from sdrbed_algorithms.csma.agents.backlog import Backlog
from sdrbed_algorithms.csma.agents.flow_control import FlowControl
from sdrbed_algorithms.csma.agents.medium_access import MediumAccess
from sdrbed_algorithms.csma.agents.routing import Router
from sdrbed_algorithms.csma.settings import CsmaSettings, Tuning


class GatedAgent(Agent[CsmaSettings]):
    def __init__(self, radio: Radio, settings: CsmaSettings) -> None:
        super().__init__(radio, settings)
        tuning = Tuning.of(settings, radio.network)
        self._backlogs = {link.name: Backlog(radio, link, tuning) for link in radio.node.outgoing}
        self._router: Router | None = None
        if not self._backlogs:
            return
        self._access = MediumAccess(
            radio, tuning.learns, settings.longest_burst, tuning.collision_backoff
        )
        for backlog in self._backlogs.values():
            self._access.add(backlog.link, backlog, self._longest_path(backlog))
        self._flow_control = FlowControl(radio, self._hold)
        if any(queue.link is None for queue in radio.queues.values()):
            self._router = Router(radio, list(self._backlogs.values()), gated=True)
            self._route()

    def on_arrival(self, queue: FlowQueue) -> None:
        if queue.link is not None:
            self._flow_control.on_arrival(queue)
            self._access.wake(queue.link)
            return
        for backlog in self._backlogs.values():
            if queue in backlog.routed:
                self._access.wake(backlog.link)

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        if self._router is not None:
            self._router.record(frame, acknowledged)
        self._access.on_outcome(frame, acknowledged)

    def link_states(self) -> dict[str, State]:
        return {name: self._access.state(each.link) for name, each in self._backlogs.items()}

    def _hold(self, *_: object) -> None:
        for backlog in self._backlogs.values():
            backlog.hold(self._flow_control.held_by(backlog.link.receiver))
            self._access.wake(backlog.link)

    def _longest_path(self, backlog: Backlog) -> int:
        network, flows = self.radio.network, self.radio.node.flows
        routed = (network.hops_to(f.destination).get(f.source, 1) for f in flows if not f.links)
        return max([1, *routed, *(len(queue.flow.links) for queue in backlog.queues)])

    def _route(self) -> None:
        assert self._router is not None
        self.radio.after(self.settings.update_frames * self.radio.network.frame_time, self._route)
        self._router.follow_queues(self.settings)
        for backlog in self._backlogs.values():
            backlog.routed_first = not backlog.routed_first  # by turns with flows on paths
            if backlog.routed or backlog.probing:
                self._access.wake(backlog.link)
