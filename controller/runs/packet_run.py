"""Carries out a run on the packet radio."""

import math
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.runs.options import RunOptions
from controller.runs.recorder import Recorder
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import sample_times
from sdrbed_core.scenario import Scenario
from sim_backend.packet import Simulation

_FRAME_TIMES_BETWEEN_CHECKS = 100


def run_packet(scenario: Scenario, folder: Path, options: RunOptions) -> dict[str, Any]:
    if options.capture:
        raise BadInput("--capture needs samples, which the packet radio has not; use --radio iq")
    recorder = Recorder(scenario, "packet", folder)
    with _deferred_interrupts() as interrupted:
        try:
            options.on_recorder(recorder)
            _simulate(scenario, recorder, options, interrupted)
        except (RunFailed, BadInput) as error:
            return recorder.finish("failed", str(error))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return recorder.finish("failed", f"{error!r} at {place.filename}, line {place.lineno}")
        if recorder.totals.time < scenario.duration:
            return recorder.finish("interrupted", "Stopped by a signal.")
        return recorder.finish("completed")


def _simulate(
    scenario: Scenario, recorder: Recorder, options: RunOptions, interrupted: threading.Event
) -> None:
    simulation = Simulation(scenario)
    clock, began = simulation.clock, time.monotonic()
    longest_step = _FRAME_TIMES_BETWEEN_CHECKS * scenario.radio.frame_time
    for end in sample_times(simulation.network):
        while clock.now < end:
            steps = math.ceil((end - clock.now) / longest_step - 1e-6)
            clock.run_until(end if steps <= 1 else clock.now + longest_step)
            if options.realtime:
                interrupted.wait(began + clock.now - time.monotonic())
            options.progress(clock.now)
            if interrupted.is_set():
                recorder.add(simulation.sample(final=True))
                return
        recorder.add(simulation.sample(final=end == scenario.duration))


@contextmanager
def _deferred_interrupts() -> Iterator[threading.Event]:
    """A signal between two events leaves the accounts whole. A second one acts at once."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    earlier = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in earlier.items():
            signal.signal(number, handler)

    def interrupt(*_: object) -> None:
        restore()
        interrupted.set()

    for number in earlier:
        signal.signal(number, interrupt)
    try:
        yield interrupted
    finally:
        restore()
