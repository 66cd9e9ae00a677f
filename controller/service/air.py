"""The process that mixes the samples of an `iq` run."""

import socket
from contextlib import ExitStack, suppress

import msgspec

from sdrbed_core.errors import RunFailed
from sdrbed_core.scenario import Scenario
from sdrbed_core.system import processes
from sdrbed_core.system.scratch import memory_file
from sdrbed_core.wire.address import LOOPBACK, Address
from sdrbed_core.wire.keys import AirKeys, new_keys
from sdrbed_core.wire.rejections import printable

_CONNECT_S = 0.05


class AirProcess:
    def __init__(
        self, scenario: Scenario, host: str, realtime: bool, node_keys: dict[str, str]
    ) -> None:
        realtime |= bool(scenario.ip_nodes)  # programs live by the wall clock
        keys = AirKeys(new_keys(), node_keys) if node_keys else None
        self.public_key = keys.own.public if keys else None
        self._listening = False
        try:
            with ExitStack() as resources:
                holder = resources.enter_context(_reserve_port(host))
                self._address = Address(host, holder.getsockname()[1])
                self.endpoint = self._address.endpoint
                self._errors = resources.enter_context(memory_file())
                descriptors = [self._errors.fileno()]

                def handed_over(value: object) -> str:
                    file = resources.enter_context(memory_file(msgspec.json.encode(value)))
                    descriptors.append(file.fileno())
                    return f"/dev/fd/{file.fileno()}"

                arguments = [handed_over(scenario.to_data()), self.endpoint]
                arguments += "--errors", f"/dev/fd/{self._errors.fileno()}"
                arguments += ["--realtime"] if realtime else []
                arguments += ["--keys", handed_over(keys)] if keys else []
                command = processes.python_module("sim_backend.air", *arguments)
                self._process = processes.spawn(command, pass_fds=descriptors)
                resources.callback(processes.kill, self._process)
                self.close = resources.pop_all().close
        except OSError as error:
            raise RunFailed(f"cannot start the air: {error}") from None

    def listening(self) -> bool:
        host, port = self._address
        if self._address.everywhere:
            host = "::1" if self._address.ipv6 else LOOPBACK
        if not self._listening:
            with suppress(OSError), socket.create_connection((host, port), _CONNECT_S):
                self._listening = True
        return self._listening

    def fault(self) -> str | None:
        status = self._process.poll()
        if not status:
            return None
        self._errors.seek(0)
        cause = printable(self._errors.read().decode(errors="replace"))
        return (
            f"the air's process {f'failed: {cause}' if cause else processes.describe_exit(status)}"
        )


def _reserve_port(host: str) -> socket.socket:
    """The system gives a bound port to nobody else, yet the air can still listen on it."""
    holder = socket.socket(socket.AF_INET6 if Address(host, 0).ipv6 else socket.AF_INET)
    holder.bind((host, 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return holder
