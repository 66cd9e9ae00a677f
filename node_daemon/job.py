"""One radio's part in one run: it supervises the worker and holds the permit to transmit."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import msgspec

from node_daemon.capture_spool import CaptureSpool
from node_daemon.config import NodeConfig
from node_daemon.worker_process import WorkerProcess
from sdrbed_core.errors import RunFailed
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.system.processes import describe_exit
from sdrbed_core.wire import control
from sdrbed_core.wire.address import Address, parse_address
from sdrbed_core.wire.control import Begin, Ended, Measured, Muted, Order, Prepare, Ready
from sdrbed_core.wire.deployment import Deployment
from sdrbed_core.wire.stream import WINDOW_BYTES, Stream

log = logging.getLogger(__name__)

_MOST_BUFFERED_BYTES = 256 << 20
_CLOSING_GRACE_S = 1.0
_CLOCK_SLACK_S = 0.5


@dataclass(frozen=True)
class Timeouts:
    """Deadlines, in seconds."""

    prepare: float = 180.0
    """A USRP may have to load its FPGA first."""
    usrp_stall: float = 5.0
    iq_stall: float = 90.0
    """In lockstep one stuck node holds up all, so this must outlast the air's own patience."""
    close: float = 30.0
    controller: float = 60.0
    """How long a muted USRP stays in its run, waiting for the controller to come back."""


class Job:
    def __init__(
        self,
        name: str,
        config: NodeConfig,
        command: Sequence[str],
        timeouts: Timeouts,
        on_sample: Callable[[Sample], None],
    ) -> None:
        self.name = name
        self.stream = Stream()
        self.phase: control.Phase = "preparing"
        self.deployment: Deployment | None = None
        self.worker: WorkerProcess | None = None
        self.ending: Ended | None = None
        self.samples_received = 0
        self._permitted_until = 0.0
        self._config = config
        self._command = command
        self._timeouts = timeouts
        self._on_sample = on_sample
        self._spool: CaptureSpool | None = None
        self._ending_sent = False
        self._deadline = math.inf
        self._starts_at = self._ends_at = math.inf
        self._heard = math.inf

    @property
    def may_transmit(self) -> bool:
        return self.phase == "running" and time.monotonic() < self._permitted_until

    def obey(self, order: Order, now: float) -> None:
        if isinstance(order, Prepare):
            if self.deployment is None:
                self._prepare(order.deployment, now)
            return
        if self.worker is None or self.ending is not None:
            return
        if isinstance(order, Begin) and self.deployment is not None:
            self.phase, self._starts_at = "running", now
            if self._simulated:
                # Nothing radiates, and virtual time must not depend on the wall clock.
                self.worker.gauges.permitted_until = self._permitted_until = math.inf
            else:
                zero = now + order.start.time - time.time()
                self._starts_at = max(now, zero)
                self._ends_at = zero + self.deployment.node.network.duration
            self._deadline = self._starts_at + self._stall_limit
        elif isinstance(order, control.Stop):
            self.worker.gauges.stopping = True
            if not self._simulated:
                self.worker.gauges.permitted_until = self._permitted_until = 0.0
        self.worker.tell(order)

    def renew(self, permit: bool, asked_at: float, now: float) -> None:
        """Take in the controller's answer to the heartbeat that left at `asked_at`."""
        self._heard = now
        if self.worker is None or self.phase != "running" or self.worker.gauges.stopping:
            return
        until = min(min(asked_at, now) + control.PERMIT_S, self._ends_at + _CLOCK_SLACK_S)
        if permit and until > max(now, self._permitted_until):
            self._report_lapse(now)
            self.worker.gauges.permitted_until = self._permitted_until = until

    def tick(self, now: float) -> None:
        if self.worker is not None:
            try:
                self._supervise(self.worker, now)
            except (RunFailed, msgspec.DecodeError) as error:
                self._end(Ended.because(str(error)), now)
                self._retire()
        if not self._ending_sent and self._send_capture() and self.ending and not self.worker:
            self._ending_sent = True
            self.stream.put(self.ending)

    def close(self) -> None:
        self._retire(_CLOSING_GRACE_S)
        if self._spool is not None:
            self._spool.close()

    @property
    def _simulated(self) -> bool:
        return self.deployment is not None and self.deployment.radio == "iq"

    @property
    def _stall_limit(self) -> float:
        return self._timeouts.iq_stall if self._simulated else self._timeouts.usrp_stall

    def _prepare(self, deployment: Deployment, now: float) -> None:
        if deployment.air is not None and deployment.air.startswith("tcp://"):
            # The air runs beside the controller, whose name from here only this node knows.
            air = Address(self._config.controller.host, parse_address(deployment.air).port)
            deployment = msgspec.structs.replace(deployment, air=air.endpoint)
        self.deployment = deployment
        self._heard, self._deadline = now, now + self._timeouts.prepare
        log.info("preparing as node %s of run %s", deployment.node.name, deployment.run)
        try:
            self._spool = CaptureSpool() if deployment.capture_bytes else None
            spool = self._spool.descriptor if self._spool else None
            self.worker = WorkerProcess(self._command, deployment, self._config, spool)
        except OSError as error:
            self._end(Ended.because(f"cannot start the radio's process: {error}"), now)
            self._retire()

    def _supervise(self, worker: WorkerProcess, now: float) -> None:
        status = worker.process.poll()  # first, so that all it said before exiting is read
        for report in worker.exchange():
            if isinstance(report, Ended):
                self._end(report, now)
                if self.ending and not self.ending.error:
                    self.ending = report  # closing, which writes the capture, can fail too
                continue
            self.stream.put(report)
            if isinstance(report, Ready):
                self.phase, self._deadline = "ready", math.inf
            elif isinstance(report, Measured):
                self._on_sample(report.sample)
        if self.phase == "running" and worker.gauges.samples_received > self.samples_received:
            self.samples_received = worker.gauges.samples_received
            self._deadline = max(now, self._starts_at) + self._stall_limit
        if status is not None:
            raise RunFailed(f"the radio's process {describe_exit(status)}")
        if now > self._deadline:
            if self.phase == "preparing":
                raise RunFailed(f"the radio was not ready within {self._timeouts.prepare:g} s")
            raise RunFailed(f"the flowgraph is stuck: no samples came for {self._stall_limit:g} s")
        if now > max(self._starts_at, self._ends_at) + self._timeouts.close:
            raise RunFailed("the radio went on past the end of the run")
        waiting = self.phase == "ready" or not self._simulated
        if waiting and now - self._heard > self._timeouts.controller:
            raise RunFailed(f"the controller was out of reach for {self._timeouts.controller:g} s")
        if self.stream.waiting_bytes > _MOST_BUFFERED_BYTES:
            raise RunFailed("the controller is not taking this node's samples")

    def _end(self, ending: Ended, now: float) -> None:
        """The first cause counts: a worker that has said why it ends then exits."""
        if self.ending is None:
            if self.worker is not None and not self.worker.gauges.stopping:
                self._report_lapse(now)
            self.ending, self.phase = ending, "ending"
            self._deadline = now + self._timeouts.close
            if ending.error:
                log.info("the run ended here: %s", ending.error)

    def _retire(self, grace_s: float = 0.0) -> None:
        if self.worker is not None:
            self.worker.close(grace_s)
            self.worker = None

    def _report_lapse(self, now: float) -> None:
        lapse = min(now, self._ends_at) - max(self._permitted_until, self._starts_at)
        if lapse > 0.0:
            log.warning("muted for %.1f s, without word from the controller", lapse)
            self.stream.put(Muted(lapse))

    def _send_capture(self) -> bool:
        """Whether all of it so far is on its way.

        While the radio runs, little is in flight, so that a slow link still brings permits in time.
        """
        room = control.FILE_PART_BYTES if self.worker else WINDOW_BYTES
        try:
            while self._spool and self.stream.waiting_bytes < room:
                if (part := self._spool.take()) is None:
                    return True
                self.stream.put(part)
        except (OSError, msgspec.DecodeError) as error:
            cause = self.ending and self.ending.error
            self.ending = Ended.because(cause or f"cannot read the capture: {error}")
            self._retire()
            return True
        return self._spool is None
