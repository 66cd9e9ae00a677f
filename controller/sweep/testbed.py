"""Carries out a sweep's runs on a controller's radios, each taking its turn in the queue."""

import hashlib
import time
from pathlib import Path

from controller.runs.derived_files import replacing
from controller.runs.options import RunOptions
from controller.service.client import Client, submission
from controller.sweep.batch import Batch, Task
from controller.sweep.plan import unpack
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.wire.requests import RunInfo, ShowRun

_FOLLOW_S = 0.2


def run_on_testbed(batch: Batch, client: Client, options: RunOptions) -> None:
    """In shuffled order, so that a drift of the room is not taken for an effect of the values."""
    for task in sorted(batch.tasks, key=lambda task: hashlib.sha256(task.packed).digest()):
        if batch.stop.is_set():
            return
        name = _earlier_run(task, client) or _submit(task, batch.radio, client, options)
        run = _follow(name, task, batch, client)
        if run.status in ("refused", "withdrawn"):
            failure = run.reason
        else:
            client.fetch(name, task.folder)
            failure = run.reason if run.status == "failed" else None
        _name_file(task).unlink()
        if not batch.stop.is_set():
            batch.finish(task, failure)


def _name_file(task: Task) -> Path:
    return task.folder.with_suffix(".submitted")


def _earlier_run(task: Task, client: Client) -> str | None:
    """One that this sweep submitted before it was killed, and that is still of use."""
    try:
        run = client.ask(ShowRun(_name_file(task).read_text().strip()), RunInfo)
    except (FileNotFoundError, BadInput):
        return None
    return run.name if run.status == "completed" or not run.over else None


def _submit(task: Task, radio: str, client: Client, options: RunOptions) -> str:
    scenario = scenario_from_data(unpack(task.packed), radio)
    try:
        name = client.ask(submission(scenario, radio, options), RunInfo).name
    except BadInput as error:
        raise RunFailed(f"the controller refused the run with {task.title}: {error}") from None
    task.folder.parent.mkdir(exist_ok=True)
    with replacing(_name_file(task)) as file:
        file.write(f"{name}\n")
    return name


def _follow(name: str, task: Task, batch: Batch, client: Client) -> RunInfo:
    told = None
    while not (run := client.ask(ShowRun(name), RunInfo)).over:
        if batch.stop.is_set():
            return client.stop(name)
        if run.status == "waiting" and run.reason != told:
            told = run.reason
            batch.tell(f"The run with {task.title} waits in place {run.place}: {told}.")
        batch.advance(task, run.time_s / run.duration_s)
        time.sleep(_FOLLOW_S)
    return run
