"""A simulated testbed to watch: a controller and daemons that run scenarios on `iq`, in turn."""

import shutil
import signal
import sys
import tempfile
from contextlib import ExitStack, suppress
from itertools import cycle
from pathlib import Path
from time import monotonic, sleep

import click

from controller.service.client import Client
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario import Scenario, load_scenario
from sdrbed_core.system import processes
from sdrbed_core.wire.requests import ListNodes, Nodes, RunInfo, Submit

_START_S = 300.0


@click.command(help=__doc__)
@click.argument("files", nargs=-1, required=True)
@click.option("--listen", default="127.0.0.1:7460", show_default=True)
@click.option("--metrics", default="127.0.0.1:9460", show_default=True)
def main(files: tuple[str, ...], listen: str, metrics: str) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            serve([load_scenario(file, radio="iq") for file in files], listen, metrics)
    except (BadInput, RunFailed) as error:
        sys.exit(f"Error: {error}")


def serve(scenarios: list[Scenario], listen: str, metrics: str) -> None:
    radios = [f"radio-{n + 1}" for n in range(max(len(s.nodes) for s in scenarios))]
    with ExitStack() as stack:
        runs = stack.enter_context(tempfile.TemporaryDirectory(prefix="sdrbed-"))
        commands = [["controller", "--listen", listen, "--metrics", metrics, "--runs", runs]]
        commands += [["node", "--name", name, "--controller", listen, "--quiet"] for name in radios]
        started = [processes.spawn(processes.python_module("sdrbed", *c)) for c in commands]
        stack.callback(processes.end, started, 5.0)
        client = stack.enter_context(Client(listen))
        for scenario in cycle(scenarios):
            await_idle(client, len(radios), started)
            data = scenario.to_data() | {"radios": dict(zip(scenario.nodes, radios, strict=False))}
            name = client.ask(Submit(data, "iq", realtime=True, user="demo"), RunInfo).name
            ended = client.wait(name)
            if ended.status == "refused":
                raise RunFailed(ended.reason)
            shutil.rmtree(Path(runs, name))  # or the disk would fill


def await_idle(client: Client, radios: int, started: list[processes.Process]) -> None:
    deadline = monotonic() + _START_S
    while monotonic() < deadline and all(process.poll() is None for process in started):
        with suppress(RunFailed):  # the controller is still starting
            if sum(node.state == "idle" for node in client.ask(ListNodes(), Nodes).nodes) == radios:
                return
        sleep(0.5)
    raise RunFailed("the controller and its daemons did not all start")


if __name__ == "__main__":
    main()
