"""`sdrbed controller`: the long-running service."""

import logging
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from controller.service.archive import Archive
from controller.service.coordinator import Coordinator
from controller.service.operator_requests import OperatorRequests
from controller.service.plan import Deadlines
from sdrbed_core.system.processes import Systemd
from sdrbed_core.wire.address import Address

log = logging.getLogger(__name__)

_SWITCH_INTERVAL_S = 1e-4
_LINGER_S = 1.0


class Server:
    def __init__(
        self, address: Address, runs: Path, keys: Path | None, deadlines: Deadlines | None = None
    ) -> None:
        self._leaving = False
        with ExitStack() as resources:
            self.coordinator = Coordinator(address, keys, deadlines)
            resources.callback(self.coordinator.close)
            archive = self.archive = Archive(runs)
            resources.callback(archive.close)
            archive.recover()
            self._requests = OperatorRequests(self.coordinator, archive)
            resources.callback(self._requests.close)
            self._resources = resources.pop_all()

    def leave(self) -> None:
        """Make `serve` end the runs and return. Safe in a signal handler."""
        self._leaving = True

    def serve(self) -> None:
        # Each socket call gives up the interpreter, and must get it back soon from a thread that
        # is working out theory.
        self._resources.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        systemd = Systemd()
        with self._resources:
            protection = "with keys" if self.coordinator.control_socket.keys else "without keys"
            log.info("listening on %s, %s", self.coordinator.control_socket.address, protection)
            systemd.notify("READY=1")
            while not self._leaving:
                self._turn(systemd)
            systemd.notify("STOPPING=1")
            self._requests.submissions.closing = True
            for run in self.coordinator.runs.values():
                run.stop("the controller was shut down")
            until = 0.0
            while self.coordinator.runs or time.monotonic() < until:
                if self.coordinator.runs:  # clients then get a moment to learn how they ended
                    until = time.monotonic() + _LINGER_S
                self._turn(systemd)

    def _turn(self, systemd: Systemd) -> None:
        systemd.still_alive()
        self.coordinator.turn(hurry=self._requests.busy)
        self._requests.turn()
