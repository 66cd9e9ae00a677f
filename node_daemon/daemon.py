"""`sdrbed node`: keeps one radio registered with the controller and does the jobs it is given."""

import logging
import math
import secrets
import socket
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version

import zmq
from msgspec.structs import replace

from node_daemon.config import NodeConfig
from node_daemon.job import Job, Timeouts
from node_daemon.round_trips import RoundTrips
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.system.processes import Systemd, python_module
from sdrbed_core.wire.codec import Decoder, Unreadable
from sdrbed_core.wire.connection import ControllerConnection
from sdrbed_core.wire.control import (
    HEARTBEAT_S,
    Begin,
    Health,
    Heartbeat,
    Order,
    Prepare,
    Rejected,
    Reply,
)
from sdrbed_core.wire.rejections import Rejections, printable
from sdrbed_core.wire.stream import Batch

log = logging.getLogger(__name__)

_REDIAL_S = 3.0
_decode_reply: Decoder[Reply | Rejected] = Decoder(Reply | Rejected)
_decode_order: Decoder[Order] = Decoder(Order)


class Daemon:
    """Other threads may call `health` and read `job`, `registered` and `dropped`."""

    def __init__(
        self,
        config: NodeConfig,
        worker: Sequence[str] = tuple(python_module("node_daemon.worker")),
        timeouts: Timeouts | None = None,
    ) -> None:
        self.config = config
        self.job: Job | None = None
        self.registered = False
        self.dropped = Rejections(log)
        self.sample_listeners: list[Callable[[Sample], None]] = []
        """Called from the daemon's loop with each sample of the current job."""
        self._keys = config.read_keys()
        self._worker = worker
        self._timeouts = timeouts or Timeouts()
        self._boot = secrets.token_hex(8)
        self._version = version("sdrbed")
        self._leaving = False
        self._last_error: str | None = None
        self._complaint: str | None = None
        self._echo = -math.inf
        self._redial_at = time.monotonic() + _REDIAL_S
        self._round_trips = RoundTrips()

    def health(self) -> Health:
        job, allow = self.job, self.config.usrp.allow if self.config.usrp else None
        return Health(
            version=self._version,
            host=socket.gethostname(),
            usrp=self.config.usrp is not None,
            phase=job.phase if job else "idle",
            may_transmit=bool(job and job.may_transmit),
            samples_received=job.samples_received if job else 0,
            round_trip_s=self._round_trips.seconds,
            clock_offset_s=self._round_trips.host_clock().offset,
            dropped_messages=sum(list(self.dropped.counts.values())),
            last_error=job.ending.error if job and job.ending else self._last_error,
            allowed_bands_hz=tuple(allow.bands) if allow else (),
            allowed_power_w=allow.max_power if allow else None,
        )

    def leave(self) -> None:
        """Make `serve` return. Safe in a signal handler."""
        self._leaving = True

    def serve(self) -> None:
        systemd = Systemd()
        with zmq.Context() as context:
            connection = ControllerConnection(context, self.config.controller, self._keys)
            systemd.notify("READY=1")
            try:
                self._loop(connection, systemd)
            finally:
                systemd.notify("STOPPING=1")
                self._drop_job()
                connection.send(
                    Heartbeat(self.config.name, self._boot, time.monotonic(), leaving=True)
                )
                connection.close(linger_ms=200 if self.registered else 0)

    def _loop(self, connection: ControllerConnection, systemd: Systemd) -> None:
        beat_at = 0.0
        while not self._leaving:
            systemd.still_alive()
            self._wait(connection, beat_at - time.monotonic())
            while (data := connection.receive()) is not None:
                self._hear(data)
            now = time.monotonic()
            if now > self._redial_at:
                self._complain(
                    connection.refusal() or f"no answer from the controller at {connection.address}"
                )
                self._redial_at = now + _REDIAL_S
                connection.redial()
            job = self.job
            if job:
                job.tick(now)
            if now >= beat_at or (job and self.registered and job.stream.has_news):
                beat_at = now + HEARTBEAT_S
                batch = job.stream.batch(now) if job else Batch()
                name = job.name if job else None
                connection.send(
                    Heartbeat(self.config.name, self._boot, now, self.health(), name, batch)
                )

    def _wait(self, connection: ControllerConnection, seconds: float) -> None:
        poller = zmq.Poller()
        poller.register(connection.socket, zmq.POLLIN)
        if self.job and (worker := self.job.worker):
            if worker.hung_up:
                seconds = min(seconds, 0.02)
            else:
                poller.register(worker.channel, zmq.POLLIN)
        poller.poll(max(0, math.ceil(seconds * 1e3)))

    def _hear(self, data: bytes) -> None:
        now = time.monotonic()
        try:
            reply = _decode_reply(data)
        except Unreadable as error:
            self.dropped.add(error.cause, f"dropped a message from the controller: {error}")
            return
        self._redial_at = now + _REDIAL_S
        if isinstance(reply, Rejected):
            self._complain(f"the controller refuses this node: {printable(reply.reason)}")
            self._drop_job()
            return
        if not self.registered:
            log.info("registered as %s with %s", self.config.name, self.config.controller)
            self.registered, self._complaint = True, None
        if reply.echo > self._echo:
            self._echo = reply.echo
            self._round_trips.add(reply.echo, reply.time, now)
        if self.job and self.job.name != reply.job:
            self._drop_job()
        if reply.job is not None:
            self._follow(reply, reply.job, time.monotonic())

    def _follow(self, reply: Reply, name: str, now: float) -> None:
        if self.job is None:
            self.job = Job(name, self.config, self._worker, self._timeouts, self._announce)
        for item in self.job.stream.take(reply.batch, now):
            try:
                self.job.obey(self._localised(_decode_order(item)), now)
            except Unreadable as error:
                self.dropped.add(error.cause, f"dropped an order: {error}")
        self.job.renew(reply.permit, reply.echo, now)

    def _localised(self, order: Order) -> Order:
        """The controller's clock is the run's, so an order gets what is known of this host's."""
        clock, usrp = self._round_trips.host_clock(), self.config.usrp
        if isinstance(order, Prepare):
            return Prepare(replace(order.deployment, host_clock=clock))
        follows_host = usrp and usrp.time_source == "host" and usrp.host_clock_error is None
        if isinstance(order, Begin) and follows_host:
            return Begin(replace(order.start, time=order.start.time + clock.offset))
        return order

    def _announce(self, sample: Sample) -> None:
        for listener in self.sample_listeners:
            listener(sample)

    def _drop_job(self) -> None:
        job, self.job = self.job, None
        if job is not None:
            job.close()
            self._last_error = job.ending.error if job.ending else None
            log.info("idle")

    def _complain(self, problem: str) -> None:
        self.registered = False
        if problem != self._complaint:
            self._complaint = problem
            log.warning("%s", problem)
