"""The process that mixes the samples of an `iq` run."""

import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

import msgspec

from sdrbed_core.errors import RunFailed
from sdrbed_core.scenario import Scenario
from sdrbed_core.system import processes
from sdrbed_core.wire.address import Address
from sdrbed_core.wire.keys import AirKeys, new_keys


class AirProcess:
    def __init__(
        self, scenario: Scenario, host: str, realtime: bool, node_keys: dict[str, str]
    ) -> None:
        realtime |= bool(scenario.ip_nodes)  # programs live by the wall clock
        keys = AirKeys(new_keys(), node_keys) if node_keys else None
        self.public_key = keys.own.public if keys else None
        try:
            with ExitStack() as resources:
                folder = resources.enter_context(tempfile.TemporaryDirectory(prefix="sdrbed-air-"))
                file = Path(folder, "scenario.json")
                file.write_bytes(msgspec.json.encode(scenario.to_data()))
                holder = resources.enter_context(_reserve_port(host))
                self.endpoint = Address(host, holder.getsockname()[1]).endpoint
                arguments = [str(file), self.endpoint, *(["--realtime"] if realtime else [])]
                if keys:
                    file.with_name("keys.json").write_bytes(msgspec.json.encode(keys))
                    arguments += "--keys", str(file.with_name("keys.json"))
                command = processes.python_module("sim_backend.air", *arguments)
                self._process = processes.spawn(command)
                resources.callback(processes.kill, self._process)
                self.close = resources.pop_all().close
        except OSError as error:
            raise RunFailed(f"cannot start the air: {error}") from None

    def fault(self) -> str | None:
        status = self._process.poll()
        if not status:
            return None
        return f"the air's process {processes.describe_exit(status)}; see the controller's log"


def _reserve_port(host: str) -> socket.socket:
    """The system gives a bound port to nobody else, yet the air can still listen on it."""
    holder = socket.socket(socket.AF_INET6 if Address(host, 0).ipv6 else socket.AF_INET)
    holder.bind((host, 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return holder
