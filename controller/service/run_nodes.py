"""The nodes of one run: what each is told, what each reports, and what befalls them."""

import logging
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from controller.service.admission import check_clocks, check_code, check_turnaround
from controller.service.air import AirProcess
from controller.service.background_recorder import BackgroundRecorder, capture_stem
from controller.service.participant import Participant, sample_fault
from controller.service.plan import RunPlan
from controller.service.radios import Registration
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.node.network import NodeEvent
from sdrbed_core.wire import control
from sdrbed_core.wire.codec import Decoder, Unreadable
from sdrbed_core.wire.control import Heartbeat, NodeReport
from sdrbed_core.wire.deployment import Deployment, Start
from sdrbed_core.wire.rejections import Rejections, printable

log = logging.getLogger(__name__)

_MOST_PROBLEMS = 100
_CAPTURE_METADATA_BYTES = 64 << 20
_decode: Decoder[NodeReport] = Decoder(NodeReport)


class RunNodes:
    def __init__(
        self,
        plan: RunPlan,
        radios: Mapping[str, Registration],
        air: AirProcess | None,
        dropped: Rejections,
    ) -> None:
        self.participants: dict[str, Participant] = {}
        self.time = 0.0
        """The end of the latest sample."""
        self.problems: list[str] = []
        """Why the results are not what the scenario asked for."""
        self.stopping = False
        self.last_report = self.last_capture = 0.0
        self._symptoms: dict[tuple[str, str | None], str] = {}
        """By a node, and the peer whose trouble would explain it; None stands for any node."""
        self._faulty: set[str] = set()
        self._plan = plan
        self._air = air
        self._dropped = dropped
        self._start: Start | None = None
        self._recorder: BackgroundRecorder | None = None
        self.agent_failure: str | None = None
        """The first. It ends the run, as it would on the packet radio."""
        self._changes: dict[str, list[NodeEvent]] = {node: [] for node in radios}
        self._captured = dict.fromkeys(radios, 0)
        self._nodes = {radio.name: node for node, radio in radios.items()}
        for node, radio in radios.items():
            self._deploy(node, radio, 1)

    @property
    def finished(self) -> bool:
        """Whether any has reached the end."""
        return any(participant.complete for participant in self.participants.values())

    def participant_on(self, radio: Registration) -> Participant:
        return self.participants[self._nodes[radio.name]]

    def begin(self, time: float, turnaround: float, recorder: BackgroundRecorder) -> None:
        peers = {node: participant.peer() for node, participant in self.participants.items()}
        prepared = filter(None, (each.prepared for each in self.participants.values()))
        uncertainty = max(each.clock_uncertainty for each in prepared)
        self._start, self._recorder = Start(time, peers, turnaround, uncertainty), recorder
        for participant in self.participants.values():
            participant.begun = True
            participant.stream.put(control.Begin(self._start))

    def change(self, events: Mapping[str, Sequence[NodeEvent]]) -> None:
        for node, told in events.items():
            self._changes[node] += told
            self.participants[node].stream.put(control.Change(tuple(told)))

    def stop(self) -> None:
        self.stopping = True
        for participant in self.participants.values():
            participant.stream.put(control.Stop())

    def hear(self, radio: Registration, heartbeat: Heartbeat, now: float) -> None:
        participant = self.participant_on(radio)
        if participant.ending is not None and participant.ending.error is None:
            return
        if participant.forgot_job(heartbeat):
            # A daemon that has reported a failure stays out, unless it is restarted.
            if participant.ending is None or participant.restarted(heartbeat):
                self._rejoin(participant)
            return
        if heartbeat.job != participant.job or (self._recorder and self._recorder.behind):
            return
        participant.running |= heartbeat.health.phase in ("running", "ending") and participant.begun
        for item in participant.stream.take(heartbeat.batch, now):
            self.last_report = now
            try:
                self._take(participant, report := _decode(item))
                if isinstance(report, control.FilePart):
                    self.last_capture = now
            except Unreadable as error:
                self._drop(participant, error.cause, str(error))

    def watch(self, now: float, patience: float) -> None:
        """Record who goes missing and who comes back."""
        for participant in self.participants.values():
            absence = None if participant.ending else participant.absence(now, patience)
            if bool(absence) != participant.away:
                participant.away = bool(absence)
                participant.known_absence = participant.radio.known_absence
                if absence:
                    self._event("node_lost", f"is missing: {absence}", participant)
                else:
                    self._event("node_back", "is back", participant)

    def conclude(self) -> None:
        """What one node noticed of others is a problem only if no other problem explains it."""
        faulty = set(self._faulty)
        for (node, peer), what in self._symptoms.items():
            if node not in faulty and not (peer in faulty if peer else faulty):
                self.problem(self.participants[node], "node_late" if not peer else "unheard", what)

    def label(self, participant: Participant) -> str:
        named = self._plan.owner and participant.radio.name != participant.node
        return f"node {participant.node}" + (f" (radio {participant.radio.name})" if named else "")

    def problem(self, participant: Participant, kind: str, what: str) -> None:
        self._event(kind, what, participant)
        self._faulty.add(participant.node)
        text = f"{self.label(participant)} {what}"
        if len(self.problems) < _MOST_PROBLEMS and text not in self.problems:
            self.problems.append(text)

    def _deploy(self, node: str, radio: Registration, attempt: int) -> None:
        setup = self._plan.setups[node]
        setup = replace(setup, events=(*setup.events, *self._changes[node]))
        participant = self.participants[node] = Participant(setup, radio, attempt)
        capture = self._plan.asked.capture.get(node, 0)
        deployment = Deployment(self._plan.name, self._plan.radio, setup, capture_bytes=capture)
        if self._air is not None:
            deployment = replace(deployment, air=self._air.endpoint, air_key=self._air.public_key)
        participant.stream.put(control.Prepare(deployment))
        self._captured[node] = 0

    def _rejoin(self, participant: Participant) -> None:
        if participant.begun and participant.ending is None:
            # A daemon that lives on drops its job only when the controller refuses it.
            restarted = participant.restarted(participant.radio.heartbeat)
            what = "lost its daemon" if restarted else "had its key revoked for a time"
            cause = f": {known}" if restarted and (known := participant.known_absence) else ""
            self.problem(participant, "node_lost", f"{what} after {participant.time:.1f} s{cause}")
        if self.stopping or self.finished:
            participant.ending = participant.ending or control.Ended("its daemon restarted")
            return
        self._deploy(participant.node, participant.radio, participant.attempt + 1)
        self.participants[participant.node].time = participant.time

    def _take(self, participant: Participant, report: NodeReport) -> None:
        if isinstance(report, control.Ready):
            participant.prepared, participant.code = report.prepared, report.code
            if self._start is not None and not participant.begun:
                self._admit_late(participant, self._start)
        elif isinstance(report, control.Probed):
            participant.probed = report
        elif isinstance(report, control.Unheard):
            if report.peer in self.participants and not self.stopping:
                peer = self.label(self.participants[report.peer])
                what = f"stopped hearing {peer} on the price plane before {self.time:.1f} s"
                self._symptoms.setdefault((participant.node, report.peer), what)
        elif isinstance(report, control.Ended):
            participant.ending = report
            if report.agent and report.error:
                self._blame_agent(participant, printable(report.error), report.traceback)
            elif report.bad_input and report.error and participant.begun and not participant.time:
                # All nodes draw the same conclusion from the opening's beacons.
                if (refusal := printable(report.error)) not in self.problems:
                    self._event("node_failed", f"refused the run: {refusal}", participant)
                    self.problems.append(refusal)
            elif report.error and not (participant.complete and self.stopping):
                what = f"failed after {participant.time:.1f} s: {printable(report.error)}"
                self.problem(participant, "node_failed", what)
        elif isinstance(report, control.Muted):
            what = f"was muted for {report.seconds:.1f} s, without a permit from the controller"
            self.problem(participant, "node_muted", what)
        elif self._recorder is None:
            return
        elif isinstance(report, control.Measured):
            sample = report.sample
            if fault := sample_fault(sample, participant.node, self._plan.network):
                self._drop(participant, "invalid", f"a sample is not valid: {fault}")
                return
            self._recorder.add(sample)
            self._notice_gaps(participant, sample)
            participant.time, participant.complete = sample.end, sample.ledger is not None
            self.time = max(self.time, sample.end)
        else:
            self._capture(participant, report, self._recorder)

    def _blame_agent(self, participant: Participant, what: str, traceback: str | None) -> None:
        self._event("agent_failed", what, participant)
        if self.agent_failure is None:
            self.agent_failure = what
            if traceback and self._recorder is not None:
                self._recorder.traceback("\n".join(map(printable, traceback.splitlines())))

    def _notice_gaps(self, participant: Participant, sample: Sample) -> None:
        """A node that was left behind has changed the results, though it reports to the end."""
        if participant.attempt == 1 and not participant.time and sample.start > 0.0:
            self.problem(participant, "node_late", f"joined late, at {sample.start:.2f} s")
        if self._plan.radio != "iq" or self.stopping:
            return
        if sample.counts.get("lost_samples") and participant.node not in self._faulty:
            what = f"fell out of lockstep before {sample.end:.1f} s: the air had no answer in time"
            self.problem(participant, "node_late", what)
        if sample.counts.get("peers_unheard"):
            what = f"missed another node's messages on the price plane before {sample.end:.1f} s"
            self._symptoms.setdefault((participant.node, None), what)

    def _capture(
        self, participant: Participant, part: control.FilePart, recorder: BackgroundRecorder
    ) -> None:
        self._captured[participant.node] += max(0, len(part.data) - part.replaces)
        asked = self._plan.asked.capture.get(participant.node)
        if not asked or self._captured[participant.node] > asked + _CAPTURE_METADATA_BYTES:
            self._drop(participant, "oversized", "it sent more of a capture than was asked for")
        else:
            recorder.capture(
                capture_stem(participant.node, participant.setup.index, participant.attempt), part
            )

    def _admit_late(self, participant: Participant, start: Start) -> None:
        assert participant.prepared is not None
        try:
            check_code("it", participant.code, self._plan.code)
            check_turnaround(start.turnaround, {participant.node: participant.prepared})
            check_clocks(self._plan.network, {participant.node: participant.prepared})
        except (BadInput, RunFailed) as error:
            participant.ending = control.Ended.because(str(error))
            self.problem(participant, "node_failed", f"could not rejoin: {error}")
            return
        moved = {participant.node: participant.peer()}
        self._start = replace(start, peers=start.peers | moved)
        for other in self.participants.values():
            if other.begun and other.ending is None:
                other.stream.put(control.Moved(moved))
        participant.begun = True
        participant.stream.put(control.Begin(self._start))
        self._event("node_rejoined", "has rejoined", participant)

    def _drop(self, participant: Participant, cause: str, detail: str) -> None:
        self._dropped.add(cause, f"dropped a report from {participant.radio.name}: {detail}")
        if not participant.unreadable:
            participant.unreadable = True
            self.problem(
                participant, "report_dropped", f"had a report dropped: {printable(detail)}"
            )

    def _event(self, kind: str, message: str, participant: Participant) -> None:
        if self._recorder is not None:
            log.warning("%s: %s %s", self._plan.name, self.label(participant), message)
            self._recorder.event(self.time, kind, message, participant.node)
