"""Carries out runs on this machine, in processes of their own, so that a crash costs one run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import IO

import msgspec

from controller.runs.options import RunOptions
from controller.runs.running import execute
from controller.sweep.folder import Task
from controller.sweep.plan import unpack
from controller.sweep.worklist import Worklist
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.system import processes

_SECONDS_BETWEEN_REPORTS = 0.25
_GRACE_S = 10.0


class Worker:
    """Use it from one thread, with which its process ends. A process that dies is replaced."""

    process: processes.Process | None = None

    def run(
        self, packed: bytes, radio: str, folder: Path, progress: Callable[[float], None]
    ) -> str | None:
        """Returns the cause of a failure that the stored run does not tell of."""
        if self.process is None or self.process.poll() is not None:
            self.close()
            command = processes.python_module(__name__)
            self.process = processes.spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.process.stdin and self.process.stdout
        with suppress(BrokenPipeError):
            _send(self.process.stdin, (packed, radio, os.fsencode(folder)))
        for line in self.process.stdout:
            report: float | str | None = msgspec.json.decode(line)
            if not isinstance(report, float):
                return report
            progress(report)
        return f"Its process {processes.describe_exit(self.process.wait())}."

    def close(self) -> None:
        if self.process and self.process.stdin and self.process.stdout:
            processes.kill(self.process)
            with suppress(BrokenPipeError):
                self.process.stdin.close()
            self.process.stdout.close()


def run_locally(work: Worklist) -> None:
    count = work.options.jobs or len(os.sched_getaffinity(0))
    waiting, workers = iter(work.tasks), [Worker() for _ in work.tasks[:count]]
    with ThreadPoolExecutor(count) as pool:
        futures = [pool.submit(_feed, worker, waiting, work) for worker in workers]
        while wait(futures, 0.1).not_done:
            if work.stop.is_set() or any(f.done() and f.exception() for f in futures):
                work.stop.set()
                processes.end([each.process for each in workers if each.process], _GRACE_S)
    for future in futures:
        future.result()


def _feed(worker: Worker, waiting: Iterator[Task], work: Worklist) -> None:
    with closing(worker):
        while not work.stop.is_set() and (task := next(waiting, None)):
            failure = worker.run(task.packed, work.radio, task.folder, partial(work.advance, task))
            work.finish(task, None if work.stop.is_set() else failure)


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(msgspec.json.encode(message) + b"\n")
    pipe.flush()


def _carry_out(packed: bytes, radio: str, folder: bytes, reports: IO[bytes]) -> str | None:
    due = 0.0

    def progress(run_time: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            _send(reports, run_time / scenario.duration)

    try:
        scenario = scenario_from_data(unpack(packed), radio)
        summary = execute(scenario, radio, Path(os.fsdecode(folder)), RunOptions(progress=progress))
    except (BadInput, RunFailed) as error:
        return str(error)
    except Exception as error:
        return repr(error)
    # A run that filled the disk cannot store its own failure.
    return summary["reason"] if summary["status"] == "failed" else None


def main() -> None:
    """Answers each order with the shares that are done, and then with what `Worker.run` returns."""
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever an algorithm prints must not mix with the reports
    for line in sys.stdin.buffer:
        order = msgspec.json.decode(line, type=tuple[bytes, str, bytes])
        _send(reports, _carry_out(*order, reports))


if __name__ == "__main__":
    main()
