"""The life of a run: all nodes prepare, all start at one time, and the results are stored."""

import logging
import time
from collections.abc import Callable, Mapping
from typing import Any

from controller.runs.recorder import Recorder
from controller.service import admission
from controller.service.air import AirProcess
from controller.service.crew import Crew
from controller.service.plan import Deadlines, Plan
from controller.service.registry import Registration
from controller.service.scribe import Scribe
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.network import NodeEvent
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES
from sdrbed_core.wire.deployment import Prepared
from sdrbed_core.wire.requests import RunInfo
from sdrbed_core.wire.tally import Tally, printable

log = logging.getLogger(__name__)

_PERMIT_MARGIN_S = 0.25
_MOST_REASONS = 5


class Run:
    """A state machine: `tick` runs the current step, and each step names the next."""

    def __init__(
        self,
        plan: Plan,
        radios: Mapping[str, Registration],
        air: AirProcess | None,
        deadlines: Deadlines,
        dropped: Tally,
    ) -> None:
        self.plan = plan
        self.crew = Crew(plan, radios, air, dropped)
        self.status = "preparing"
        self.summary: dict[str, Any] | None = None
        self.refusal: BadInput | RunFailed | None = None
        """Why the run never started, or left no summary."""
        self._air = air
        self._deadlines = deadlines
        self._scribe: Scribe | None = None
        self._step: Callable[[float], None] | None = self._prepare
        self._deadline = time.monotonic() + deadlines.prepare
        self._stopped: tuple[str, str] | None = None
        self._turnaround = 0.0
        for radio in radios.values():
            radio.run, radio.holder = plan.name, plan.owner

    @property
    def over(self) -> bool:
        return self._step is None

    @property
    def permits(self) -> bool:
        """No node may transmit until every one has confirmed the start."""
        return self.status == "running" and self._stopped is None

    @property
    def recorder(self) -> Recorder | None:
        return self._scribe.recorder if self._scribe else None

    def info(self) -> RunInfo:
        return RunInfo(
            name=self.plan.name,
            status=self.status,
            owner=self.plan.owner or "",
            radio=self.plan.radio,
            radios=[member.radio.name for member in list(self.crew.members.values())],
            submitted=self.plan.submitted,
            time_s=self.crew.time,
            duration_s=self.plan.scenario.duration,
            reason=self.summary["reason"] if self.summary else str(self.refusal or "") or None,
            bad_input=isinstance(self.refusal, BadInput),
        )

    def tick(self, now: float) -> None:
        try:
            if self._step is not None:
                self._step(now)
        except (BadInput, RunFailed) as error:
            self.abort(error)

    def stop(self, reason: str, status: str = "interrupted") -> None:
        """End early, once the nodes have reported what they measured."""
        if self.status == "preparing":
            self.abort(RunFailed(f"the run did not start: {reason}"), status)
        elif self.status == "running" and self._stopped is None:
            self._stopped = status, reason
            self.crew.stop()
            self.crew.last_report = time.monotonic()

    def abort(self, error: BadInput | RunFailed, status: str = "failed") -> None:
        """End at once. The daemons drop the job when they next hear from the controller."""
        if self.status == "preparing":
            self.refusal = error
        if self.status in ("preparing", "running"):
            self._finish(*(self._stopped or (status, str(error))))

    def change(self, events: Mapping[str, list[NodeEvent]], description: str) -> None:
        if not self.permits or self._scribe is None:
            raise RunFailed(f"{self.plan.name} is not running")
        self.crew.change(events)
        self._scribe.event(self.crew.time, "set", description)
        self._scribe.note(
            f"Changed at {self.crew.time:.1f} s, which the theory does not follow: {description}"
        )

    def _prepare(self, now: float) -> None:
        prepared = self._prepared()
        self._check_all(now, "was not ready in time", lambda node: node not in prepared)
        if len(prepared) < len(self.crew.members):
            return
        plan = self.plan
        if plan.radio == "usrp":
            for member in self.crew.members.values():
                admission.check_host_clock(self.crew.label(member), member.radio.heartbeat.health)
        scenario = admission.settle_turnaround(plan.scenario, plan.radio, prepared)
        notes = admission.check_clocks(scenario.network(), prepared)
        self._turnaround = scenario.radio.turnaround or 0.0
        self._scribe = Scribe(scenario, plan.radio, plan.folder, plan.on_recorder)
        healths = [member.radio.heartbeat.health for member in self.crew.members.values()]
        for note in *notes, *admission.node_notes(prepared), *admission.version_notes(healths):
            self._scribe.note(note)
        self._step, self._deadline = self._open, now + self._deadlines.prepare

    def _open(self, now: float) -> None:
        """The store is opened first, so that nothing is sent that could not be recorded."""
        assert self._scribe is not None
        self._check_all(now, "", lambda node: False)
        if now > self._deadline:
            raise RunFailed("the theory, or opening the run's store, took too long")
        prepared = self._prepared()
        if self._scribe.recorder is None or len(prepared) < len(self.crew.members):
            return
        admission.check_turnaround(self._turnaround, prepared)  # a daemon may have restarted
        on_usrps = self.plan.radio == "usrp"
        lead = self._deadlines.lead + LEAD_IN_SAMPLES / self.plan.scenario.channel.bandwidth
        if self.plan.owner:
            for member in self.crew.members.values():
                self._scribe.event(0.0, "deployed", member.describe(), member.node)
        self.crew.begin(time.time() + lead, self._turnaround, self._scribe)
        self._step = self._start
        self._deadline = now + (lead - _PERMIT_MARGIN_S if on_usrps else self._deadlines.prepare)

    def _start(self, now: float) -> None:
        members = self.crew.members
        # A short simulation can be over before a heartbeat says that it has begun.
        over = any(member.complete for member in members.values())
        if over or all(member.running for member in members.values()):
            self.status, self._step = "running", self._supervise
            log.info("%s has started", self.plan.name)
        else:
            late = "did not confirm the start in time"
            self._check_all(now, late, lambda node: not members[node].running)

    def _supervise(self, now: float) -> None:
        if fault := self._own_fault():
            raise fault
        crew, patience = self.crew, self._deadlines
        crew.watch(now, patience.silence)
        waiting = [member for member in crew.members.values() if member.ending is None]
        finished = any(member.complete for member in crew.members.values())
        limit = patience.silence if finished or self._stopped else patience.everyone_silent
        overdue = (finished or self._stopped) and now - crew.last_report > patience.stop
        # One that is still rejoining when the others end has nothing left to join.
        expected = [m for m in waiting if not m.absence(now, limit) and (m.begun or not finished)]
        if expected and not overdue:
            return
        for member in crew.members.values():
            if not member.complete and not (member.ending and member.ending.error):
                cause = member.absence(now, limit) or "its flowgraph stopped reporting"
                crew.problem(member, "node_lost", f"was lost after {member.time:.1f} s: {cause}")
        reasons = crew.problems[:_MOST_REASONS]
        if len(crew.problems) > len(reasons):
            reasons.append("the run's events hold the rest")
        if self._stopped:
            self._finish(self._stopped[0], "; ".join([self._stopped[1], *reasons]))
        elif not reasons:
            self._finish("completed", None)
        else:
            self._finish("degraded" if finished else "failed", "; ".join(reasons))

    def _finish(self, status: str, reason: str | None) -> None:
        for member in self.crew.members.values():
            member.radio.run = member.radio.holder = None
        if self._air is not None:
            self._air.close()
        if self._scribe is not None:
            self._scribe.finish(status, reason)
        self.status, self._step = "finishing", self._conclude
        self._deadline = time.monotonic() + self._deadlines.prepare

    def _conclude(self, now: float) -> None:
        scribe = self._scribe
        if scribe is not None and scribe.busy and now < self._deadline:
            return
        self._step = None
        self.summary = scribe.summary if scribe else None
        if self.summary is None and self.refusal is None:
            self.refusal = (scribe and scribe.error) or RunFailed("storing the run took too long")
        self.status = self.summary["status"] if self.summary else "refused"
        reason = self.info().reason
        log.info(
            "%s: %s%s", self.plan.name, self.status, f": {printable(reason)}" if reason else ""
        )

    def _prepared(self) -> dict[str, Prepared]:
        return {node: m.prepared for node, m in self.crew.members.items() if m.prepared}

    def _own_fault(self) -> BadInput | RunFailed | None:
        if self._air is not None and (fault := self._air.fault()):
            return RunFailed(fault)
        return self._scribe.error if self._scribe else None

    def _check_all(self, now: float, lateness: str, is_late: Callable[[str], bool]) -> None:
        """Before the start, any node's trouble calls off the whole run."""
        for node, member in self.crew.members.items():
            if member.ending is not None:
                kind = BadInput if member.ending.bad_input else RunFailed
                cause = printable(member.ending.error or "it ended without a cause")
                raise kind(f"{self.crew.label(member)} refused the run: {cause}")
            if absence := member.absence(now, self._deadlines.silence):
                raise RunFailed(f"{self.crew.label(member)} was lost before the start: {absence}")
            if now > self._deadline and is_late(node):
                raise RunFailed(f"{self.crew.label(member)} {lateness}")
        if fault := self._own_fault():
            raise fault
