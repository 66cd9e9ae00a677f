"""The process that mixes the samples of an `iq` run."""

import socket
import tempfile
from pathlib import Path

import msgspec

from sdrbed_core import processes
from sdrbed_core.errors import RunFailed
from sdrbed_core.scenario import Scenario
from sdrbed_core.wire.address import Address


class AirProcess:
    def __init__(self, scenario: Scenario, host: str, realtime: bool) -> None:
        try:
            self._folder = tempfile.TemporaryDirectory(prefix="sdrbed-air-")
            file = Path(self._folder.name, "scenario.json")
            file.write_bytes(msgspec.json.encode(scenario.to_data()))
            self.endpoint = _free_port(host).endpoint
            pace = ["--realtime"] if realtime else []
            self._process = processes.spawn(
                processes.python_module("sim_backend.air", str(file), self.endpoint, *pace)
            )
        except OSError as error:
            raise RunFailed(f"cannot start the air: {error}") from None

    def fault(self) -> str | None:
        status = self._process.poll()
        return f"the air's process {processes.describe_exit(status)}" if status else None

    def close(self) -> None:
        processes.kill(self._process)
        self._folder.cleanup()


def _free_port(host: str) -> Address:
    with socket.socket(socket.AF_INET6 if Address(host, 0).ipv6 else socket.AF_INET) as probe:
        probe.bind((host, 0))
        return Address(host, probe.getsockname()[1])
