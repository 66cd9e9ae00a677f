"""A process that carries out runs one after another, so that a crash costs one run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

import msgspec

from controller.runs.options import RunOptions
from controller.runs.running import execute
from controller.sweep.plan import unpack
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.system import processes

_SECONDS_BETWEEN_REPORTS = 0.25


class _Order(msgspec.Struct):
    packed: bytes
    radio: str
    folder: bytes


class _Report(msgspec.Struct):
    share: float = 1.0
    done: bool = False
    failure: str | None = None


class Worker:
    """Use it from the thread that made it: the process ends with that thread."""

    def __init__(self) -> None:
        command = processes.python_module("controller.sweep.worker")
        self.process = processes.spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def run(
        self, packed: bytes, radio: str, folder: Path, progress: Callable[[float], None]
    ) -> str | None:
        """Returns the cause of a failure that the stored run does not tell of."""
        assert self.process.stdin and self.process.stdout
        with suppress(BrokenPipeError):
            _send(self.process.stdin, _Order(packed, radio, os.fsencode(folder)))
        for line in self.process.stdout:
            report = msgspec.json.decode(line, type=_Report)
            if report.done:
                return report.failure
            progress(report.share)
        return f"Its process {processes.describe_exit(self.process.wait())}."

    def close(self) -> None:
        assert self.process.stdin and self.process.stdout
        processes.kill(self.process)
        with suppress(BrokenPipeError):
            self.process.stdin.close()
        self.process.stdout.close()


def _send(pipe: IO[bytes], message: msgspec.Struct) -> None:
    pipe.write(msgspec.json.encode(message) + b"\n")
    pipe.flush()


def _carry_out(order: _Order, reports: IO[bytes]) -> str | None:
    due = 0.0

    def progress(run_time: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            _send(reports, _Report(share=run_time / scenario.duration))

    try:
        scenario = scenario_from_data(unpack(order.packed), order.radio)
        folder = Path(os.fsdecode(order.folder))
        summary = execute(scenario, order.radio, folder, RunOptions(progress=progress))
    except (BadInput, RunFailed) as error:
        return str(error)
    except Exception as error:
        return repr(error)
    # A run that filled the disk cannot store its own failure.
    return summary["reason"] if summary["status"] == "failed" else None


def main() -> None:
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever an algorithm prints must not mix with the reports
    for line in sys.stdin.buffer:
        failure = _carry_out(msgspec.json.decode(line, type=_Order), reports)
        _send(reports, _Report(done=True, failure=failure))


if __name__ == "__main__":
    main()
