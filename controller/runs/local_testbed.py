"""An `iq` run on this machine: a controller of its own, and one `sdrbed node` for each radio."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from controller.runs.files import claim_folder
from controller.runs.options import RunOptions
from controller.service.client import submission
from controller.service.coordinator import Coordinator
from controller.service.plan import Deadlines, RunPlan, Submission
from sdrbed_core.errors import RunFailed
from sdrbed_core.plugins.unpackaged import shared_with_children
from sdrbed_core.scenario import Scenario
from sdrbed_core.system import processes
from sdrbed_core.system.requirements import require_gnu_radio
from sdrbed_core.wire.address import LOOPBACK, Address

# A daemon that dies is noticed at once, by its exit. So silence can only mean a loaded machine.
_DEADLINES = Deadlines(reach=120.0, offline=120.0, silence=120.0, everyone_silent=120.0, stop=40.0)
_REGISTER_S = 120.0
_REGISTER_EACH_S = 2.0
_EXIT_GRACE_S = 5.0


def run_local(scenario: Scenario, folder: Path, options: RunOptions) -> dict[str, Any]:
    """The first Ctrl-C waits for the nodes' last samples; a second waits only for the store."""
    require_gnu_radio()
    claim_folder(folder)
    signals: list[None] = []
    daemons: dict[str, processes.Process] = {}
    plan = RunPlan(scenario, Submission(submission(scenario, "iq", options)), folder)
    plan.radios = {node: f"radio-{index}" for index, node in enumerate(scenario.nodes)}
    plan.on_recorder = options.on_recorder
    with processes.on_termination(lambda: signals.append(None)), ExitStack() as cleanup:
        cleanup.enter_context(shared_with_children())
        coordinator = Coordinator(Address(LOOPBACK, 0), deadlines=_DEADLINES)
        cleanup.callback(coordinator.close)
        for observer in options.on_coordinator:
            observer(coordinator)
        cleanup.callback(lambda: processes.end(daemons.values(), _EXIT_GRACE_S))
        for radio in plan.radios.values():
            daemons[radio] = _start_daemon(radio, coordinator.control_socket.address)
        _await_registration(coordinator, daemons, signals)
        run = coordinator.launch(plan)
        while not run.over:
            coordinator.turn()
            options.progress(run.nodes.time)
            for radio, daemon in daemons.items():
                if (status := daemon.poll()) is not None:
                    cause = f"its daemon {processes.describe_exit(status)}"
                    coordinator.registry.radios[radio].gone = cause
            if signals:
                run.stop("stopped by a signal")
            if len(signals) > 1:
                run.abort(RunFailed("stopped by a signal"))
            if len(signals) > 2:
                break
    if run.summary is None:
        raise run.refusal or RunFailed("stopped before the summary was stored")
    return run.summary


def _start_daemon(radio: str, controller: Address) -> processes.Process:
    options = "--name", radio, "--controller", str(controller), "--quiet", "--allow-ip"
    try:
        return processes.spawn(processes.python_module("sdrbed", "node", *options))
    except OSError as error:
        raise RunFailed(f"cannot start a daemon: {error}") from None


def _await_registration(
    coordinator: Coordinator, daemons: dict[str, processes.Process], signals: list[None]
) -> None:
    deadline = time.monotonic() + _REGISTER_S + _REGISTER_EACH_S * len(daemons)
    while missing := daemons.keys() - coordinator.registry.radios.keys():
        coordinator.turn()
        if signals:
            raise RunFailed("the run did not start: stopped by a signal")
        for radio in missing:
            if (status := daemons[radio].poll()) is not None:
                raise RunFailed(f"a daemon {processes.describe_exit(status)} before it registered")
        if time.monotonic() > deadline:
            raise RunFailed(f"{len(missing)} daemons did not register in time")
