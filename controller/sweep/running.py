"""Runs what a sweep's folder still lacks."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from controller.runs.options import RunOptions
from controller.service.client import Client
from controller.sweep.batch import Batch, Task
from controller.sweep.cluster import connected, run_on_cluster
from controller.sweep.folder import claimed, outcome, set_aside
from controller.sweep.local import run_locally, usable_cores
from controller.sweep.plan import Job, Sweep, describe
from controller.sweep.testbed import run_on_testbed
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.plugins.unpackaged import shared_with_children
from sdrbed_core.system.processes import on_termination


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    jobs: int | None = None
    scheduler: str | None = None
    controller: str | None = None
    keys: Path | None = None
    share_band: bool = False
    tell: Callable[[str], None] = lambda line: None
    progress: Callable[[float], None] = lambda runs: None


def run_sweep(sweep: Sweep, jobs: list[Job], folder: Path, options: SweepOptions) -> str | None:
    """Returns why it stopped early, if it did. What has run is in the folder either way."""
    on_testbed = options.controller is not None or sweep.radio == "usrp"
    if on_testbed and sweep.radio == "packet":
        raise BadInput("--controller needs --radio iq or usrp; the packet radio runs here")
    if on_testbed and (options.jobs or options.scheduler):
        raise BadInput(
            "a controller's radios take one run at a time: leave out --jobs and --scheduler"
        )
    with ExitStack() as stack:
        client = testbed = None
        if on_testbed:
            testbed = stack.enter_context(Client(options.controller, options.keys))
        if options.scheduler is not None:
            client = stack.enter_context(connected(options.scheduler))
        stack.enter_context(shared_with_children())
        manifest = stack.enter_context(claimed(folder, sweep, jobs, not on_testbed))
        tasks: list[Task] = []
        done: list[Task] = []
        for job, entry in zip(jobs, manifest.runs, strict=True):
            title = describe([*manifest.vary, "seed"], [*job.values, str(job.seed)])
            task = Task(title, job.packed, folder / entry.path)
            (done if outcome(task.folder)["status"] == "completed" else tasks).append(task)
        if done:
            options.tell(f"Resuming: {len(done)} of {len(jobs)} runs are complete.")
        if not tasks:
            return None
        batch = Batch(
            tasks, done, sweep.radio, options.tell, lambda runs: options.progress(len(done) + runs)
        )
        try:
            with on_termination(batch.stop.set):
                for task in tasks:
                    set_aside(task.folder)
                if testbed is not None:
                    queued = RunOptions(wait=True, share_band=options.share_band)
                    run_on_testbed(batch, testbed, queued)
                elif client is None:
                    run_locally(batch, options.jobs or usable_cores())
                else:
                    run_on_cluster(batch, client)
        except (RunFailed, OSError) as error:
            return str(error)
        return "it was interrupted" if batch.stop.is_set() else None
