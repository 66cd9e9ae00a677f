"""Carries out a sweep's runs on a controller's radios, each taking its turn in the queue."""

import hashlib
from collections import deque
from contextlib import suppress
from pathlib import Path

from controller.runs.files import replacing
from controller.runs.options import RunOptions
from controller.service.client import Client, submission
from controller.sweep.folder import Task, outcome
from controller.sweep.plan import unpack
from controller.sweep.worklist import Worklist
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario import for_radio, scenario_from_data
from sdrbed_core.wire.requests import RunInfo, ShowRun


def run_on_testbed(client: Client, work: Worklist) -> None:
    """In shuffled order, so that a drift of the room is not taken for an effect of the values.

    USRPs measure their turnaround anew for each run, and it shapes every result. Runs that leave
    it open get the first one's. If a later run needs a longer one, the others are done again.
    """
    waiting = deque(sorted(work.tasks, key=lambda task: hashlib.sha256(task.packed).digest()))
    kept = {t: outcome(t.folder)["turnaround_s"] for t in work.done if _is_open(t, work)}
    common = max(kept.values(), default=None)
    while waiting and not work.stop.is_set():
        task = waiting.popleft()
        asked = common if _is_open(task, work) else None
        run = _carry_out(task, asked, work, client)
        if asked and run.bad_input and not work.stop.is_set():
            run = _carry_out(task, None, work, client)
        failure = run.reason if run.status in ("refused", "withdrawn", "failed") else None
        if run.status == "completed" and _is_open(task, work):
            used = outcome(task.folder)["turnaround_s"]
            common = max(used, common or 0.0)
            if used < common:
                failure = f"It cannot run with the sweep's turnaround of {common * 1e3:g} ms."
            else:
                kept[task] = used
        if work.stop.is_set():
            return
        work.finish(task, failure)
        if shorter := [each for each, used in kept.items() if used != common]:
            work.options.tell(
                f"The radios need a longer turnaround, so {len(shorter)} runs are repeated."
            )
            for each in shorter:
                del kept[each]
                work.reopen(each)
            waiting += shorter


def _is_open(task: Task, work: Worklist) -> bool:
    return work.radio == "usrp" and "turnaround" not in unpack(task.packed)["radio"]


def _carry_out(task: Task, turnaround: float | None, work: Worklist, client: Client) -> RunInfo:
    name = _earlier_run(task, client) or _submit(task, turnaround, work, client)
    for run in client.follow(
        name, lambda why: work.options.tell(f"The run with {task.title} {why}")
    ):
        if work.stop.is_set():
            run = client.stop(name)
            break
        work.advance(task, run.time_s / (run.duration_s or 1))
    if run.status not in ("refused", "withdrawn"):
        client.fetch(name, task.folder)
    _name_file(task).unlink()
    return run


def _name_file(task: Task) -> Path:
    return task.folder.with_suffix(".submitted")


def _earlier_run(task: Task, client: Client) -> str | None:
    """One that this sweep submitted before it was killed, and that is still of use."""
    try:
        run = client.ask(ShowRun(_name_file(task).read_text().strip()), RunInfo)
    except (FileNotFoundError, BadInput):
        return None
    return run.name if run.status == "completed" or not run.over else None


def _submit(task: Task, turnaround: float | None, work: Worklist, client: Client) -> str:
    radio, options = work.radio, RunOptions(wait=True, share_band=work.options.share_band)
    scenario = scenario_from_data(unpack(task.packed), radio)
    if turnaround is not None:
        with suppress(BadInput):  # it may not fit this run's slots
            scenario = for_radio(scenario.with_turnaround(turnaround), radio)
    try:
        name = client.ask(submission(scenario, radio, options), RunInfo).name
    except BadInput as error:
        raise RunFailed(f"the controller refused the run with {task.title}: {error}") from None
    task.folder.parent.mkdir(exist_ok=True)
    with replacing(_name_file(task)) as file:
        file.write(f"{name}\n")
    return name
