"""The daemon's handle on a worker. No call waits for the worker, which may be stuck."""

import pickle
import socket
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from msgspec import msgpack

from node_daemon.config import NodeConfig
from node_daemon.worker_channel import LENGTH, Gauges, framed
from sdrbed_core.system import processes
from sdrbed_core.system.scratch import memory_file
from sdrbed_core.wire.control import NodeReport, Order
from sdrbed_core.wire.deployment import Deployment

_decoder: msgpack.Decoder[NodeReport] = msgpack.Decoder(NodeReport)


class WorkerProcess:
    def __init__(
        self,
        command: Sequence[str],
        deployment: Deployment,
        config: NodeConfig,
        spool: int | None,
    ) -> None:
        with ExitStack() as passed, ExitStack() as kept:
            self.channel, theirs = socket.socketpair()
            kept.enter_context(self.channel)
            passed.enter_context(theirs)
            memory = passed.enter_context(memory_file(bytes(Gauges.BYTES)))
            self.gauges = Gauges(memory.fileno())
            kept.callback(self.gauges.close)
            descriptors = theirs.fileno(), memory.fileno()
            inherited = (*descriptors, spool) if spool else descriptors
            self.process = processes.spawn([*command, *map(str, descriptors)], pass_fds=inherited)
            self._resources = kept.pop_all()
        self.channel.setblocking(False)
        self.hung_up = False
        self._unread = bytearray()
        self._unsent = bytearray(framed(pickle.dumps((deployment, config, spool))))

    def tell(self, order: Order) -> None:
        self._unsent += framed(order)

    def exchange(self) -> list[NodeReport]:
        """Send what fits, and return the reports that have come."""
        with suppress(OSError):
            if self._unsent:
                del self._unsent[: self.channel.send(self._unsent)]
        try:
            while data := self.channel.recv(1 << 20):
                self._unread += data
            self.hung_up = True
        except OSError as error:
            self.hung_up = not isinstance(error, BlockingIOError)
        reports = []
        while len(self._unread) >= LENGTH.size:
            end = LENGTH.size + LENGTH.unpack_from(self._unread)[0]
            if len(self._unread) < end:
                break
            reports.append(_decoder.decode(self._unread[LENGTH.size : end]))
            del self._unread[:end]
        return reports

    def close(self, grace_s: float) -> None:
        """Mute, give the worker `grace_s` to close its radio, then kill it."""
        self.gauges.permitted_until = 0.0
        self.gauges.stopping = True
        self._resources.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(grace_s)
        processes.kill(self.process)
