"""The life of a run: all nodes prepare, all start at one time, and the results are stored."""

import logging
import time
from collections.abc import Callable, Container, Mapping
from typing import Any

from msgspec.structs import replace

from controller.runs.recorder import Recorder
from controller.service import admission
from controller.service.air import AirProcess
from controller.service.background_recorder import BackgroundRecorder
from controller.service.plan import Deadlines, RunPlan
from controller.service.radios import Registration
from controller.service.reach import ReachCheck
from controller.service.run_nodes import RunNodes
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.network import NodeEvent
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES
from sdrbed_core.wire.deployment import Prepared
from sdrbed_core.wire.rejections import Rejections, printable
from sdrbed_core.wire.requests import RunInfo

log = logging.getLogger(__name__)

_PERMIT_MARGIN_S = 0.25
_MOST_REASONS = 5


class ActiveRun:
    """A state machine: `tick` runs the current step, and each step names the next."""

    def __init__(
        self,
        plan: RunPlan,
        radios: Mapping[str, Registration],
        air: AirProcess | None,
        deadlines: Deadlines,
        dropped: Rejections,
    ) -> None:
        self.plan = plan
        self.nodes = RunNodes(plan, radios, air, dropped)
        self.status = "preparing"
        self.summary: dict[str, Any] | None = None
        self.refusal: BadInput | RunFailed | None = None
        """Why the run never started, or left no summary."""
        self.never_began = False
        """Whether it was called off before any node could transmit."""
        self.stopping = False
        self._air = air
        self._reach = ReachCheck(deadlines.reach, self.nodes.label)
        self._deadlines = deadlines
        self._recorder: BackgroundRecorder | None = None
        self._step: Callable[[float], None] | None = self._prepare
        self._deadline = time.monotonic() + deadlines.prepare
        self._stopped: tuple[str, str] | None = None
        self._turnaround = 0.0
        self._neighbours: set[str] = set()
        for radio in radios.values():
            radio.run = plan.name

    @property
    def over(self) -> bool:
        return self._step is None

    @property
    def permits(self) -> bool:
        """No node may transmit until every one has confirmed the start."""
        return self.status == "running" and self._stopped is None

    @property
    def recorder(self) -> Recorder | None:
        return self._recorder.recorder if self._recorder else None

    def info(self) -> RunInfo:
        reason = self.summary["reason"] if self.summary else str(self.refusal or "") or None
        info = self.plan.info(self.status, reason)
        return replace(info, time_s=self.nodes.time, bad_input=isinstance(self.refusal, BadInput))

    def tick(self, now: float) -> None:
        try:
            if self._step is not None:
                self._step(now)
        except (BadInput, RunFailed) as error:
            self.abort(error)

    def stop(self, reason: str, status: str = "interrupted") -> None:
        """End early, once the nodes have reported what they measured."""
        self.stopping = True
        if self._step == self._start and self.plan.radio == "iq":  # it has begun, unconfirmed
            self.status, self._step = "running", self._supervise
        if self.status == "preparing":
            self.abort(RunFailed(f"the run did not start: {reason}"), status)
        elif self.status == "running" and self._stopped is None:
            self._stopped = status, reason
            self.nodes.stop()
            self._deadline = time.monotonic() + self._deadlines.stop

    def abort(self, error: BadInput | RunFailed, status: str = "failed") -> None:
        """End at once. The daemons drop the job when they next hear from the controller."""
        if self.status == "preparing":
            self.refusal = error
            self.never_began = True
        if self.status in ("preparing", "running"):
            self._finish(*(self._stopped or (status, str(error))))

    def change(self, events: Mapping[str, list[NodeEvent]], description: str) -> None:
        if not self.permits or self._recorder is None:
            raise RunFailed(f"{self.plan.name} is not running")
        self.nodes.change(events)
        self._recorder.event(self.nodes.time, "set", description)
        self._recorder.note(
            f"Changed at {self.nodes.time:.1f} s, which the theory does not follow: {description}"
        )

    def discount_pause(self, seconds: float, now: float) -> None:
        """The controller was held up, which must not count against the nodes."""
        what = f"the controller was held up for {seconds:.1f} s"
        self.nodes.last_report += seconds
        if self.plan.radio == "usrp" and self._step == self._start:
            if now > self._deadline:
                self.abort(RunFailed(f"{what}, and missed the start"))
            return
        self._deadline += seconds
        if self.plan.radio == "usrp" and self.permits and self._recorder is not None:
            self._recorder.event(self.nodes.time, "controller_late", what)

    def note_neighbour(self, other: RunPlan) -> None:
        """Call while another run transmits on this one's band."""
        if self._recorder is not None and other.name not in self._neighbours:
            self._neighbours.add(other.name)
            self._recorder.note(f"It shared its band with {other.name}, a run of {other.owner}.")

    def _prepare(self, now: float) -> None:
        prepared = self._prepared()
        self._check_all(now, "was not ready in time", prepared)
        if not self._all_in_touch(now):
            return
        plan = self.plan
        if plan.radio == "usrp":
            for each in self.nodes.participants.values():
                admission.check_host_clock(self.nodes.label(each), each.radio.heartbeat.health)
        scenario = admission.settle_turnaround(plan.scenario, plan.radio, prepared)
        admission.check_clocks(scenario.network(), prepared)
        self._turnaround = scenario.radio.turnaround or 0.0
        self._recorder = BackgroundRecorder(scenario, plan)
        for note in admission.node_notes(prepared):
            self._recorder.note(note)
        self._step, self._deadline = self._open, now + self._deadlines.prepare

    def _open(self, now: float) -> None:
        """The store is opened first, so that nothing is sent that could not be recorded."""
        assert self._recorder is not None
        self._check_all(now, "", self.nodes.participants)
        if now > self._deadline:
            raise RunFailed("the theory, or opening the run's store, took too long")
        # A daemon may have restarted.
        if self._recorder.recorder is None or not self._all_in_touch(now):
            return
        prepared = self._prepared()
        admission.check_turnaround(self._turnaround, prepared)
        versions = {node: each.code.as_versions() for node, each in self.nodes.participants.items()}
        self._recorder.fact("node_versions", versions)
        on_usrps = self.plan.radio == "usrp"
        lead = self._deadlines.lead + LEAD_IN_SAMPLES / self.plan.scenario.channel.bandwidth
        if self.plan.owner:
            for participant in self.nodes.participants.values():
                self._recorder.event(0.0, "deployed", participant.describe(), participant.node)
        opening = admission.time_for_beacons(self.plan.network, self._turnaround, prepared)
        self.nodes.begin(time.time() + lead + opening, self._turnaround, self._recorder)
        self._step = self._start
        self._deadline = now + (lead - _PERMIT_MARGIN_S if on_usrps else self._deadlines.prepare)

    def _start(self, now: float) -> None:
        participants = self.nodes.participants
        running = [node for node, participant in participants.items() if participant.running]
        # A short simulation can be over before a heartbeat says that it has begun.
        if self.nodes.finished or self.nodes.agent_failure or len(running) == len(participants):
            self.status, self._step = "running", self._supervise
            log.info("%s has started", self.plan.name)
        else:
            self._check_all(now, "did not confirm the start in time", running)

    def _supervise(self, now: float) -> None:
        if fault := self._own_fault():
            raise fault
        nodes, deadlines = self.nodes, self._deadlines
        nodes.watch(now, deadlines.silence)
        if nodes.agent_failure is not None:
            self.stop(nodes.agent_failure, "failed")
        finished = nodes.finished
        limit = deadlines.silence if finished or self._stopped else deadlines.everyone_silent
        if self._stopped:  # a backlog of samples must not put it off; a capture has a size limit
            overdue = now > max(self._deadline, nodes.last_capture + deadlines.stop)
        else:
            overdue = finished and now - nodes.last_report > deadlines.last_reports
        # One that is still rejoining when the others end has nothing left to join.
        waiting = (each for each in nodes.participants.values() if each.ending is None)
        expected = [m for m in waiting if not m.absence(now, limit) and (m.begun or not finished)]
        if expected and not overdue:
            return
        for participant in nodes.participants.values():
            if not (participant.complete or participant.is_explained):
                late = (
                    "it did not stop in time"
                    if self._stopped
                    else "its flowgraph stopped reporting"
                )
                cause = participant.absence(now, limit) or late
                nodes.problem(
                    participant, "node_lost", f"was lost after {participant.time:.1f} s: {cause}"
                )
        nodes.conclude()
        reasons = nodes.problems[:_MOST_REASONS]
        if len(nodes.problems) > len(reasons):
            reasons.append("the run's events hold the rest")
        if self._stopped:
            causes = dict.fromkeys(filter(None, [self._stopped[1], nodes.agent_failure, *reasons]))
            self._finish(self._stopped[0], "; ".join(causes))
        elif not reasons:
            self._finish("completed", None)
        else:
            self._finish("degraded" if finished else "failed", "; ".join(reasons))

    def _finish(self, status: str, reason: str | None) -> None:
        for participant in self.nodes.participants.values():
            participant.radio.run = None
        if self._air is not None:
            self._air.close()
        if self._recorder is not None:
            self._recorder.finish(status, reason)
        self.status, self._step = "finishing", self._conclude
        # With no store yet there is nothing to lose, and the theory may never return.
        hurry = self.stopping and self.recorder is None
        seconds = self._deadlines.stop if hurry else self._deadlines.prepare
        self._deadline = time.monotonic() + seconds

    def _conclude(self, now: float) -> None:
        recorder = self._recorder
        if recorder is not None and recorder.busy and now < self._deadline:
            return
        self._step = None
        self.summary = recorder.summary if recorder else None
        if self.summary is None and self.refusal is None:
            self.refusal = (recorder and recorder.error) or RunFailed(
                "storing the run took too long"
            )
        self.status = self.summary["status"] if self.summary else "refused"
        reason = self.info().reason
        log.info(
            "%s: %s%s", self.plan.name, self.status, f": {printable(reason)}" if reason else ""
        )

    def _prepared(self) -> dict[str, Prepared]:
        return {node: m.prepared for node, m in self.nodes.participants.items() if m.prepared}

    def _all_in_touch(self, now: float) -> bool:
        """Whether all are prepared, run the controller's code, and can reach each other."""
        participants = self.nodes.participants
        if len(self._prepared()) < len(participants):
            return False
        for each in participants.values():
            admission.check_code(self.nodes.label(each), each.code, self.plan.code)
        if (self._air is None or self._air.listening()) and self._reach.passed(participants):
            return True
        if now > self._deadline:
            raise RunFailed("the nodes did not say in time whether they can reach each other")
        return False

    def _own_fault(self) -> BadInput | RunFailed | None:
        if self._air is not None and (fault := self._air.fault()):
            return RunFailed(fault)
        return self._recorder.error if self._recorder else None

    def _check_all(self, now: float, lateness: str, on_time: Container[str]) -> None:
        """Before the start, any node's trouble calls off the whole run."""
        for node, participant in self.nodes.participants.items():
            if participant.ending is not None:
                kind = BadInput if participant.ending.bad_input else RunFailed
                cause = printable(participant.ending.error or "it ended without a cause")
                raise kind(f"{self.nodes.label(participant)} refused the run: {cause}")
            if absence := participant.absence(now, self._deadlines.silence):
                raise RunFailed(
                    f"{self.nodes.label(participant)} was lost before the start: {absence}"
                )
            if now > self._deadline and node not in on_time:
                raise RunFailed(f"{self.nodes.label(participant)} {lateness}")
        if fault := self._own_fault():
            raise fault
