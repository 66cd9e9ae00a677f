"""Carries out a sweep's runs on a Dask cluster, whose workers need sdrbed but none of our files."""

import asyncio
import logging
import queue
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from controller.runs.store_file import ENDING_NAME, FILE_NAME, LOG_NAME
from controller.sweep.folder import Task
from controller.sweep.worker import Worker
from controller.sweep.worklist import Worklist
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.system.scratch import temporary_folder

_CONNECT_S = 10.0
_QUIET_S = 5.0
_RUN_FILES = FILE_NAME, LOG_NAME, ENDING_NAME


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise BadInput(
            "--scheduler needs Dask: in sdrbed's folder, pip install '.[dask]'"
        ) from None
    # Losing the scheduler is reported here in a line, and by Dask in a traceback.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        asyncio.run(_knock(address))
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError, RuntimeError, OverflowError) as error:
        cause = f"{error}; expected an address such as tcp://127.0.0.1:8786"
        raise BadInput(f"--scheduler {address}: {cause}") from None
    except OSError:
        raise RunFailed(f"no Dask scheduler answers at {address}") from None
    with closing(client):
        yield client


async def _knock(address: str) -> None:
    """A client made with an unusable address hangs at exit, so the address is tried without one."""
    from distributed import Security, comm

    if not 0 < comm.get_address_host_port(address)[1] < 2**16:
        raise ValueError("no such port")
    options = Security().get_connection_args("client")
    await (await comm.connect(address, timeout=_CONNECT_S, **options)).close()


def run_on_cluster(client: Any, work: Worklist) -> None:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending: dict[Any, Task] = {}
    for task in work.tasks:
        future = client.submit(stored_run, task.packed, work.radio, version("sdrbed"), pure=False)
        pending[future] = task
        future.add_done_callback(finished.put)
    look_at = time.monotonic() + _QUIET_S
    while pending and not work.stop.is_set():
        try:
            future = finished.get(timeout=0.1)
        except queue.Empty:
            if time.monotonic() > look_at:
                look_at = time.monotonic() + 6 * _QUIET_S
                _look_for_workers(work, client)
            continue
        task = pending.pop(future)
        work.finish(task, _bring_back(future, task.folder))
        future.release()


def _look_for_workers(work: Worklist, client: Any) -> None:
    try:
        if not client.nthreads():
            work.options.tell("The cluster has no workers; waiting for some.")
    except (OSError, RuntimeError):
        raise RunFailed("the Dask scheduler has gone") from None


def _bring_back(future: Any, folder: Path) -> str | None:
    if future.status == "error":
        return f"The cluster could not run it: {future.exception()!r}"
    try:
        files, failure = future.result()
    except Exception as error:  # Dask has many ways to say that it is disconnected
        raise RunFailed(f"the Dask cluster was lost ({type(error).__name__})") from None
    folder.mkdir(parents=True)
    for name in _RUN_FILES:
        if name in files:
            (folder / name).write_bytes(files[name])
    return None if failure is None else str(failure)


def stored_run(packed: bytes, radio: str, wanted: str) -> tuple[dict[str, bytes], str | None]:
    """On a Dask worker. A process of its own keeps the run from holding up or crashing Dask."""
    if version("sdrbed") != wanted:
        return {}, f"The Dask worker has sdrbed {version('sdrbed')}, not {wanted}."
    with temporary_folder("sdrbed-") as scratch:
        with closing(Worker()) as worker:
            failure = worker.run(packed, radio, scratch, lambda share: None)
        paths = [scratch / name for name in _RUN_FILES]
        return {path.name: path.read_bytes() for path in paths if path.exists()}, failure
