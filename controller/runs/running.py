"""Sends a run to whatever carries it out."""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from controller.runs.memory import check_memory
from controller.runs.options import RunOptions
from sdrbed_core.config.settings import suggestion
from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import Scenario
from sdrbed_core.system.scratch import temporary_folder

DEFAULT_PARENT = Path("runs")


def new_folder(label: str) -> Path:
    """An empty one under `runs/`. It is made at once, since a queued run fills it much later."""
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}-{label}"
    names = (stem if attempt == 1 else f"{stem}-{attempt}" for attempt in count(1))
    return next(folder for name in names if _make(folder := DEFAULT_PARENT / name))


def _make(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        if os.path.lexists(folder):
            return False
        raise BadInput(f"{folder}: cannot be made a folder: {error.strerror}") from None
    atexit.register(_remove_if_empty, folder.absolute())
    return True


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """For a run that is not to be kept."""
    with temporary_folder("sdrbed-run-") as parent:
        yield parent / "run"


def execute(
    scenario: Scenario, radio: str, folder: Path, options: RunOptions, controller: str | None = None
) -> dict[str, Any]:
    """Returns the summary. The scenario must have been checked for this radio."""
    for node in options.capture:
        if node not in scenario.nodes:
            raise BadInput(f"--capture {node}: unknown node; {suggestion(node, scenario.nodes)}")
    if options.pcap_bytes and not scenario.ip_nodes:
        raise BadInput("--pcap captures IP traffic, and no node has an address")
    if radio == "packet":
        if controller is not None:
            raise BadInput("--controller needs --radio iq or usrp; the packet radio runs here")
        from controller.runs.packet_run import run_packet

        check_memory(scenario, radio)
        return run_packet(scenario, folder, options)
    if radio == "iq" and controller is None:
        from controller.runs.local_testbed import run_local

        check_memory(scenario, radio)
        return run_local(scenario, folder, options)
    from controller.service.client import run_remote

    return run_remote(controller, scenario, radio, folder, options)
