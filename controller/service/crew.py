"""The nodes of one run: what each is told, what each reports, and what befalls them."""

import logging
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from controller.service.admission import check_clocks, check_turnaround
from controller.service.air import AirProcess
from controller.service.member import Member, sample_fault
from controller.service.plan import Plan
from controller.service.registry import Registration
from controller.service.scribe import Scribe, capture_stem
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.node.network import NodeEvent
from sdrbed_core.wire import control
from sdrbed_core.wire.codec import Decoder, Unreadable
from sdrbed_core.wire.control import Heartbeat, Report
from sdrbed_core.wire.deployment import Deployment, Start
from sdrbed_core.wire.tally import Tally, printable

log = logging.getLogger(__name__)

_MOST_PROBLEMS = 100
_CAPTURE_METADATA_BYTES = 64 << 20
_decode: Decoder[Report] = Decoder(Report)


class Crew:
    def __init__(
        self, plan: Plan, radios: Mapping[str, Registration], air: AirProcess | None, dropped: Tally
    ) -> None:
        self.members: dict[str, Member] = {}
        self.time = 0.0
        """The end of the latest sample."""
        self.problems: list[str] = []
        """Why the results are not what the scenario asked for."""
        self.stopping = False
        self.last_report = 0.0
        self._plan = plan
        self._air = air
        self._dropped = dropped
        self._start: Start | None = None
        self._scribe: Scribe | None = None
        self._changes: dict[str, list[NodeEvent]] = {node: [] for node in radios}
        self._captured = dict.fromkeys(radios, 0)
        self._nodes = {radio.name: node for node, radio in radios.items()}
        for node, radio in radios.items():
            self._enlist(node, radio, 1)

    def member_on(self, radio: Registration) -> Member:
        return self.members[self._nodes[radio.name]]

    def begin(self, time: float, turnaround: float, scribe: Scribe) -> None:
        peers = {node: member.peer() for node, member in self.members.items()}
        self._start, self._scribe = Start(time, peers, turnaround), scribe
        for member in self.members.values():
            member.begun = True
            member.stream.put(control.Begin(self._start))

    def change(self, events: Mapping[str, Sequence[NodeEvent]]) -> None:
        for node, told in events.items():
            self._changes[node] += told
            self.members[node].stream.put(control.Change(tuple(told)))

    def stop(self) -> None:
        self.stopping = True
        for member in self.members.values():
            member.stream.put(control.Stop())

    def hear(self, radio: Registration, heartbeat: Heartbeat, now: float) -> None:
        member = self.member_on(radio)
        if member.ending is not None and member.ending.error is None:
            return
        if member.forgot_job(heartbeat):
            # A daemon that has reported a failure stays out, unless it is restarted.
            if member.ending is None or member.restarted(heartbeat):
                self._rejoin(member)
            return
        if heartbeat.job != member.job or (self._scribe and self._scribe.behind):
            return
        member.running |= heartbeat.health.phase in ("running", "ending") and member.begun
        for item in member.stream.take(heartbeat.batch, now):
            self.last_report = now
            try:
                self._take(member, _decode(item))
            except Unreadable as error:
                self._drop(member, error.cause, str(error))

    def watch(self, now: float, patience: float) -> None:
        """Record who goes missing and who comes back."""
        for member in self.members.values():
            absence = None if member.ending else member.absence(now, patience)
            if bool(absence) != member.away:
                member.away = bool(absence)
                if absence:
                    self._event("node_lost", f"is missing: {absence}", member)
                else:
                    self._event("node_back", "is back", member)

    def label(self, member: Member) -> str:
        named = self._plan.owner and member.radio.name != member.node
        return f"node {member.node}" + (f" (radio {member.radio.name})" if named else "")

    def problem(self, member: Member, kind: str, what: str) -> None:
        self._event(kind, what, member)
        text = f"{self.label(member)} {what}"
        if len(self.problems) < _MOST_PROBLEMS and text not in self.problems:
            self.problems.append(text)

    def _enlist(self, node: str, radio: Registration, attempt: int) -> None:
        setup = self._plan.setups[node]
        setup = replace(setup, events=(*setup.events, *self._changes[node]))
        member = self.members[node] = Member(setup, radio, attempt)
        capture = self._plan.capture.get(node, 0)
        deployment = Deployment(self._plan.name, self._plan.radio, setup, capture_bytes=capture)
        if self._air is not None:
            deployment = replace(deployment, air=self._air.endpoint, air_key=self._air.public_key)
        member.stream.put(control.Prepare(deployment))
        self._captured[node] = 0

    def _rejoin(self, member: Member) -> None:
        if member.begun and member.ending is None:
            self.problem(member, "node_lost", f"lost its daemon after {member.time:.1f} s")
        if self.stopping or self._over():
            member.ending = member.ending or control.Ended("its daemon restarted")
            return
        self._enlist(member.node, member.radio, member.attempt + 1)
        self.members[member.node].time = member.time

    def _over(self) -> bool:
        return any(member.complete for member in self.members.values())

    def _take(self, member: Member, report: Report) -> None:
        if isinstance(report, control.Ready):
            member.prepared = report.prepared
            if self._start is not None and not member.begun:
                self._admit_late(member, self._start)
        elif isinstance(report, control.Ended):
            member.ending = report
            if report.error and not (member.complete and self.stopping):
                what = f"failed after {member.time:.1f} s: {printable(report.error)}"
                self.problem(member, "node_failed", what)
        elif isinstance(report, control.Muted):
            what = f"was muted for {report.seconds:.1f} s, cut off from the controller"
            self.problem(member, "node_muted", what)
        elif self._scribe is None:
            return
        elif isinstance(report, control.Measured):
            sample = report.sample
            if fault := sample_fault(sample, member.node, member.setup.network):
                self._drop(member, "invalid", f"a sample is not valid: {fault}")
                return
            self._scribe.add(sample)
            self._notice_gaps(member, sample)
            member.time, member.complete = sample.end, sample.ledger is not None
            self.time = max(self.time, sample.end)
        else:
            self._capture(member, report, self._scribe)

    def _notice_gaps(self, member: Member, sample: Sample) -> None:
        """A node that was left behind has changed the results, though it reports to the end."""
        if member.attempt == 1 and not member.time and sample.start > 0.0:
            self.problem(member, "node_late", f"joined late, at {sample.start:.2f} s")
        missed = sample.counts.get("lost_samples") or sample.counts.get("peers_unheard")
        if missed and self._plan.radio == "iq" and not self.problems and not self.stopping:
            what = f"fell out of lockstep before {sample.end:.1f} s; is the machine overloaded?"
            self.problem(member, "node_late", what)

    def _capture(self, member: Member, part: control.FilePart, scribe: Scribe) -> None:
        self._captured[member.node] += len(part.data)
        asked = self._plan.capture.get(member.node)
        if not asked or self._captured[member.node] > asked + _CAPTURE_METADATA_BYTES:
            self._drop(member, "oversized", "it sent more of a capture than was asked for")
        else:
            scribe.capture(capture_stem(member.node, member.setup.index, member.attempt), part)

    def _admit_late(self, member: Member, start: Start) -> None:
        assert member.prepared is not None
        try:
            check_turnaround(start.turnaround, {member.node: member.prepared})
            check_clocks(member.setup.network, {member.node: member.prepared})
        except BadInput as error:
            member.ending = control.Ended.because(str(error))
            self.problem(member, "node_failed", f"could not rejoin: {error}")
            return
        moved = {member.node: member.peer()}
        self._start = replace(start, peers=start.peers | moved)
        for other in self.members.values():
            if other.begun and other.ending is None:
                other.stream.put(control.Moved(moved))
        member.begun = True
        member.stream.put(control.Begin(self._start))
        self._event("node_rejoined", "has rejoined", member)

    def _drop(self, member: Member, cause: str, detail: str) -> None:
        self._dropped.add(cause, f"dropped a report from {member.radio.name}: {detail}")
        if not member.unreadable:
            member.unreadable = True
            self.problem(member, "report_dropped", f"had a report dropped: {printable(detail)}")

    def _event(self, kind: str, message: str, member: Member) -> None:
        if self._scribe is not None:
            log.warning("%s: %s %s", self._plan.name, self.label(member), message)
            self._scribe.event(self.time, kind, message, member.node)
