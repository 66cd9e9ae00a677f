"""The controller's core, the same for the service and for a local run."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from controller.runs.recorder import Recorder
from controller.service.air import AirProcess
from controller.service.control_socket import ControlSocket, Sender
from controller.service.plan import Deadlines, RunPlan
from controller.service.radios import Registration, Registry
from controller.service.run import ActiveRun
from controller.service.run_queue import RunQueue
from sdrbed_core.errors import RunFailed
from sdrbed_core.plugins.digests import own_digest
from sdrbed_core.wire.address import Address
from sdrbed_core.wire.control import Heartbeat, Rejected, Reply
from sdrbed_core.wire.requests import Denied, Request, Response

log = logging.getLogger(__name__)

_TICK_S = 0.02
_IDLE_TICK_S = 0.1


class Coordinator:
    """One thread calls `turn` in a loop. Any other may list the radios, the queue and `dropped`."""

    def __init__(
        self, address: Address, keys: Path | None = None, deadlines: Deadlines | None = None
    ) -> None:
        own_digest()  # of what has been loaded, and not of a later upgrade
        self.control_socket = ControlSocket(address, keys)
        self._deadlines = deadlines or Deadlines()
        self.registry = Registry(self._deadlines.offline)
        self.runs: dict[str, ActiveRun] = {}
        """Those that are not over."""
        self.queue = RunQueue(self.registry)
        self.ended: Counter[str] = Counter()
        """How many have ended with each status."""
        self.on_request: Callable[[Sender, Request], None] = self._deny
        self.on_over: Callable[[ActiveRun], None] = lambda run: None
        self.on_recorder: Callable[[Recorder], None] = lambda recorder: None
        """Given that of each submitted run, from the thread that writes it."""
        self._ticked = 0.0

    def dropped(self) -> dict[str, int]:
        """How many messages and handshakes were turned away, by cause."""
        return dict(self.control_socket.dropped.counts)

    def launch(self, plan: RunPlan) -> ActiveRun:
        """Its radios must be free."""
        radios = self.registry.choose(plan.radios)
        air = None
        if plan.radio == "iq":
            keys = {node: radio.sender.key for node, radio in radios.items() if radio.sender.key}
            air = AirProcess(
                plan.scenario, self.control_socket.address.host, plan.asked.realtime, keys
            )
        try:
            run = self.runs[plan.name] = ActiveRun(
                plan, radios, air, self._deadlines, self.control_socket.dropped
            )
        except BaseException:
            if air is not None:
                air.close()
            raise
        return run

    def turn(self, hurry: bool = False) -> None:
        """Wait briefly for messages, answer them, and move each run on."""
        for sender, message in self.control_socket.receive(
            _TICK_S if self.runs or hurry else _IDLE_TICK_S
        ):
            if isinstance(message, Request):
                self.on_request(sender, message)
            else:
                self._hear(sender, message)
        now = time.monotonic()
        if now - self._ticked < _TICK_S:
            return
        if self._ticked and now - self._ticked > 1.0:
            # The controller was itself held up, so the radios' silence says nothing about them.
            self.registry.discount_pause(now - self._ticked, now)
            for run in self.runs.values():
                run.discount_pause(now - self._ticked, now)
        self._ticked = now
        self.registry.note_revoked(self.control_socket.allowed)
        for run in list(self.runs.values()):
            self._advance(run, now)

    def close(self) -> None:
        for run in self.runs.values():
            run.abort(RunFailed("the controller stopped"), "interrupted")
        self.control_socket.close()

    def _advance(self, run: ActiveRun, now: float) -> None:
        before = run.status
        self._guarded(run, lambda: run.tick(now))
        for participant in run.nodes.participants.values():
            if run.status != before or (
                participant.radio.run == run.plan.name and participant.has_news
            ):
                self._reply(participant.radio, now)
        for other in self.runs.values() if run.plan.asked.share_band else ():
            if other is not run and run.permits and other.permits and run.plan.overlaps(other.plan):
                run.note_neighbour(other.plan)
        if run.over:
            del self.runs[run.plan.name]
            self.ended[run.status] += 1
            self.on_over(run)

    def _hear(self, sender: Sender, heartbeat: Heartbeat) -> None:
        now = time.monotonic()
        try:
            radio = self.registry.hear(sender, heartbeat, now)
        except RunFailed as error:
            self.control_socket.dropped.add("name_in_use", f"refused a daemon: {error}")
            self.control_socket.send(sender.route, Rejected(str(error)))
            return
        if radio is not None:
            if radio.run is not None:
                run = self.runs[radio.run]
                self._guarded(run, lambda: run.nodes.hear(radio, heartbeat, now))
            self._reply(radio, now)

    def _reply(self, radio: Registration, now: float) -> None:
        reply = Reply(radio.heartbeat.sent, time.time())
        if radio.run is not None:
            run = self.runs[radio.run]
            participant = run.nodes.participant_on(radio)
            if participant.ending is None:
                batch = participant.stream.batch(now)
                reply = Reply(reply.echo, reply.time, participant.job, run.permits, batch)
        self.control_socket.send(radio.sender.route, reply)

    def _guarded(self, run: ActiveRun, action: Callable[[], None]) -> None:
        """A fault in one run, or in its algorithm's code, must not end the others."""
        try:
            action()
        except Exception as error:
            log.exception("%s failed inside the controller", run.plan.name)
            run.abort(RunFailed(f"the controller failed: {error!r}"))

    def _deny(self, sender: Sender, request: Request) -> None:
        denial = Denied("this controller serves one local run and takes no commands")
        self.control_socket.send(sender.route, Response(request.id, denial))
