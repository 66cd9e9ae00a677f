"""Carries out a sweep's runs on this machine's cores."""

import os
from collections import deque
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial

from controller.sweep.batch import Batch, Task
from controller.sweep.worker import Worker
from sdrbed_core.system import processes

_GRACE_S = 10.0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(batch: Batch, jobs: int) -> None:
    waiting = deque(batch.tasks)
    workers: set[Worker] = set()
    lanes = min(jobs, len(waiting))
    with ThreadPoolExecutor(lanes) as pool:
        futures = [pool.submit(_lane, batch, waiting, workers) for _ in range(lanes)]
        while wait(futures, 0.1, FIRST_EXCEPTION).not_done:
            if batch.stop.is_set() or any(f.done() and f.exception() for f in futures):
                batch.stop.set()
                processes.end([worker.process for worker in workers.copy()], _GRACE_S)
    for future in futures:
        future.result()


def _lane(batch: Batch, waiting: deque[Task], workers: set[Worker]) -> None:
    """Feeds one worker, and replaces it if it dies."""
    while waiting and not batch.stop.is_set():
        worker = Worker()
        workers.add(worker)
        try:
            while worker.process.poll() is None and not batch.stop.is_set():
                try:
                    task = waiting.popleft()
                except IndexError:
                    return
                progress = partial(batch.advance, task)
                failure = worker.run(task.packed, batch.radio, task.folder, progress)
                if not batch.stop.is_set():
                    batch.finish(task, failure)
        finally:
            workers.discard(worker)
            worker.close()
