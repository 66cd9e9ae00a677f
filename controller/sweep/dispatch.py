"""Runs what a sweep's folder still lacks: here, on a cluster or on a testbed."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from controller.runs.identity import SameCode
from controller.service.client import Client
from controller.sweep.cluster import connected, run_on_cluster
from controller.sweep.folder import claimed, set_aside
from controller.sweep.plan import PlannedRun, SweepPlan
from controller.sweep.testbed import run_on_testbed
from controller.sweep.worker import run_locally
from controller.sweep.worklist import SweepOptions, Worklist
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.plugins.unpackaged import shared_with_children
from sdrbed_core.system.processes import on_termination


def run_sweep(
    sweep: SweepPlan, jobs: list[PlannedRun], folder: Path, options: SweepOptions
) -> str | None:
    """Returns why it stopped early, if it did. What has run is in the folder either way."""
    on_testbed = options.controller is not None or sweep.radio == "usrp"
    if on_testbed and sweep.radio == "packet":
        raise BadInput("--controller needs --radio iq or usrp; the packet radio runs here")
    if on_testbed and (options.jobs or options.scheduler):
        raise BadInput(
            "a controller's radios take one run at a time: leave out --jobs and --scheduler"
        )
    with ExitStack() as stack:
        carry_out: Callable[[Worklist], None] = run_locally
        if on_testbed:
            client = stack.enter_context(Client(options.controller, options.keys))
            carry_out = partial(run_on_testbed, client)
        elif options.scheduler is not None:
            carry_out = partial(run_on_cluster, stack.enter_context(connected(options.scheduler)))
        stack.enter_context(shared_with_children())
        code = SameCode(on_testbed)
        tasks = stack.enter_context(claimed(folder, sweep, jobs, code))
        work = Worklist(tasks, sweep.radio, code, options)
        if work.done:
            options.tell(f"Resuming: {len(work.done)} of {len(jobs)} runs are complete.")
        try:
            with on_termination(work.stop.set):
                for task in work.tasks:
                    set_aside(task.folder)
                carry_out(work)
        except (RunFailed, OSError) as error:
            return str(error)
        return "it was interrupted" if work.stop.is_set() else None
