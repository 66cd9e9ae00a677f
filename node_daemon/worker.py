"""The process that holds one run's flowgraphs, so that the daemon can always kill them."""

import logging
import os
import pickle
import socket
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue

from msgspec import msgpack

from node_daemon.capture_spool import write_part
from node_daemon.config import NodeConfig
from node_daemon.session import CaptureSink, Session
from node_daemon.worker_channel import LENGTH, Gauges, framed
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.node import mistakes
from sdrbed_core.node.network import NodeEvent
from sdrbed_core.plugins.versions import Code
from sdrbed_core.system.garbage import rare_collections
from sdrbed_core.system.requirements import require_gnu_radio
from sdrbed_core.wire import control
from sdrbed_core.wire.address import parse_address
from sdrbed_core.wire.control import Begin, Change, Ended, Measured, Moved, NodeReport, Order, Probe
from sdrbed_core.wire.deployment import Deployment, Peer, Start

OpenSession = Callable[[Deployment, NodeConfig, CaptureSink | None], Session]

_LONGEST_HANDLER_S = 0.5
_MEETING_PAUSE_S = 0.02
_CONNECT_S = 1.0
log = logging.getLogger(__name__)


class WorkerSupervisor:
    """The `Supervisor` of a session. Two threads move its messages, so that no call blocks."""

    def __init__(self, channel: socket.socket, gauges: Gauges) -> None:
        self._channel = channel
        self._gauges = gauges
        self._incoming = channel.makefile("rb")
        self._outgoing: SimpleQueue[bytes | None] = SimpleQueue()
        self._starts: SimpleQueue[Start | Probe | None] = SimpleQueue()
        self._events: deque[NodeEvent] = deque()
        self._moves: deque[tuple[str, Peer]] = deque()
        # Pickle is safe here alone: the other end of this socket pair is our own parent.
        self.assignment: tuple[Deployment, NodeConfig, int | None] = pickle.loads(self._read())
        self._writer = threading.Thread(target=self._write_reports, daemon=True)
        self._writer.start()
        threading.Thread(target=self._read_orders, daemon=True).start()

    def report(self, sample: Sample) -> None:
        self.send(Measured(sample))

    def unheard(self, peer: str) -> None:
        self.send(control.Unheard(peer))

    def advance(self, samples_received: int) -> None:
        self._gauges.samples_received = samples_received

    def stopping(self) -> bool:
        return self._gauges.stopping

    def may_transmit(self) -> bool:
        return time.monotonic() < self._gauges.permitted_until

    def live_events(self) -> list[NodeEvent]:
        return [self._events.popleft() for _ in range(len(self._events))] if self._events else []

    def moved_peers(self) -> dict[str, Peer]:
        return dict(self._moves.popleft() for _ in range(len(self._moves))) if self._moves else {}

    def send(self, report: NodeReport) -> None:
        self._outgoing.put(framed(report))

    def wait_for_start(self, session: Session) -> Start | None:
        """Answers probes meanwhile. None if the run is called off; the daemon has the deadline."""
        order = self._starts.get()
        while isinstance(order, Probe):
            order = self._probe(order, session)
        return order

    def flush(self) -> None:
        self._outgoing.put(None)
        self._writer.join(30.0)

    def _probe(self, probe: Probe, session: Session) -> Start | Probe | None:
        """Returns the next order."""
        deadline, answered = time.monotonic() + probe.seconds, False
        unheard, air = session.meet(probe.peers), self.assignment[0].air
        while True:
            if not answered:
                air = air if air and not _accepts_connections(air) else None
                if answered := not (unheard or air) or time.monotonic() > deadline:
                    self.send(control.Probed(probe.number, tuple(unheard), air))
            with suppress(Empty):
                return self._starts.get(timeout=_MEETING_PAUSE_S)
            unheard = session.meet({})

    def _read(self) -> bytes:
        (length,) = LENGTH.unpack(self._incoming.read(LENGTH.size))
        return self._incoming.read(length)

    def _read_orders(self) -> None:
        decoder = msgpack.Decoder(Order)
        try:
            while True:
                order = decoder.decode(self._read())
                if isinstance(order, Begin):
                    self._starts.put(order.start)
                elif isinstance(order, Probe):
                    self._starts.put(order)
                elif isinstance(order, Change):
                    self._events.extend(order.events)
                elif isinstance(order, Moved):
                    self._moves.extend(order.peers.items())
                else:
                    self._starts.put(None)
        except Exception:  # the daemon has gone, or has dropped this job
            self._gauges.permitted_until = 0.0
            self._gauges.stopping = True
            self._starts.put(None)

    def _write_reports(self) -> None:
        with suppress(OSError):
            while (data := self._outgoing.get()) is not None:
                self._channel.sendall(data)


def main(open_session: OpenSession) -> None:
    channel, memory = map(int, sys.argv[-2:])
    gauges = Gauges(memory)
    supervisor = WorkerSupervisor(socket.socket(fileno=channel), gauges)
    session, ending = None, Ended()
    try:
        deployment, config, spool = supervisor.assignment
        capture = partial(write_part, spool) if spool else None
        with rare_collections(then_keep=True):
            session = open_session(deployment, config, capture)
        supervisor.send(control.Ready(session.prepare(), _code(deployment)))
        if (start := supervisor.wait_for_start(session)) is not None:
            threading.Thread(target=_break_loops, args=(supervisor, gauges), daemon=True).start()
            session.run(start, supervisor)
    except Exception as error:
        ending = _ending(error)
    gauges.permitted_until = 0.0
    supervisor.send(ending)
    try:
        if session is not None:
            session.close()
    except Exception as error:
        supervisor.send(Ended.because(f"the radio did not close: {error}"))
    supervisor.flush()
    # A block that is stuck in `work` would hang the interpreter's own shutdown.
    sys.stdout.flush()
    os._exit(0)


def _code(deployment: Deployment) -> Code:
    code = Code.here([deployment.node.algorithm["name"]], ["numpy"])
    if gr := sys.modules.get("gnuradio.gr"):
        code.versions["gnuradio"] = gr.version()
    return code


def _accepts_connections(endpoint: str) -> bool:
    try:
        socket.create_connection(parse_address(endpoint), _CONNECT_S).close()
    except OSError:
        return False
    return True


def _ending(error: Exception) -> Ended:
    if failure := mistakes.explain(error):
        return Ended.by_agent(str(failure), failure.traceback)
    if isinstance(error, BadInput | RunFailed):
        return Ended.because(str(error), isinstance(error, BadInput))
    log.exception("the session failed")
    return Ended.because(f"{type(error).__name__}: {error}")


def _break_loops(supervisor: WorkerSupervisor, gauges: Gauges) -> None:
    """Once the run is to stop, an agent that does not return ends it, and is shown."""
    main_thread, received = threading.main_thread().ident or 0, -1
    while True:
        time.sleep(_LONGEST_HANDLER_S)
        if supervisor.stopping() and received == gauges.samples_received:
            calls = list(traceback.walk_stack(sys._current_frames()[main_thread]))
            if stuck := mistakes.blame(calls[::-1], "was stuck"):
                gauges.permitted_until = 0.0
                supervisor.send(Ended.by_agent(str(stuck), stuck.traceback))
                supervisor.flush()
                os._exit(0)
        received = gauges.samples_received


def _open_radio(deployment: Deployment, config: NodeConfig, capture: CaptureSink | None) -> Session:
    require_gnu_radio()
    if deployment.node.algorithm["name"] == "link_check":
        from node_daemon.usrp.link_session import LinkSession

        return LinkSession(deployment, config)
    from node_daemon.radio import open_session

    return open_session(deployment, config, capture)


if __name__ == "__main__":
    main(_open_radio)
