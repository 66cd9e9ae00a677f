"""Carries out a run on the packet radio."""

import math
import time
import traceback
from pathlib import Path
from typing import Any

from controller.runs.interrupts import Interrupts, StoppedBetweenEvents
from controller.runs.options import RunOptions
from controller.runs.recorder import Recorder
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import sample_times
from sdrbed_core.node import mistakes
from sdrbed_core.scenario import Scenario
from sim_backend.packet import Simulation

_FRAME_TIMES_BETWEEN_CHECKS = 100


def run_packet(scenario: Scenario, folder: Path, options: RunOptions) -> dict[str, Any]:
    if options.capture:
        raise BadInput("--capture needs samples, which the packet radio has not; use --radio iq")
    recorder = Recorder(scenario, "packet", folder, options.trace)
    with Interrupts() as interrupts:
        try:
            options.on_recorder(recorder)
            with interrupts.breaking_loops():
                _simulate(scenario, recorder, options, interrupts)
        except KeyboardInterrupt as error:
            stuck = mistakes.blame(list(traceback.walk_tb(error.__traceback__)), "was stuck")
            recorder.traceback = stuck.traceback if stuck else None
            return recorder.finish(
                "interrupted", f"Stopped by a signal{f': {stuck}' if stuck else ''}."
            )
        except Exception as error:
            options.on_error(error)
            return recorder.finish("failed", _cause(error, recorder))
        if recorder.totals.time < scenario.duration:
            return recorder.finish("interrupted", "Stopped by a signal.")
        return recorder.finish("completed")


def _cause(error: Exception, recorder: Recorder) -> str:
    if failure := mistakes.explain(error):
        recorder.traceback = failure.traceback
        return str(failure)
    if isinstance(error, BadInput | RunFailed):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} at {place.filename}, line {place.lineno}"


def _simulate(
    scenario: Scenario, recorder: Recorder, options: RunOptions, interrupts: Interrupts
) -> None:
    simulation = Simulation(scenario, options.trace)
    clock, began = simulation.clock, time.monotonic()
    interrupts.stops(clock)
    longest_step = _FRAME_TIMES_BETWEEN_CHECKS * scenario.radio.frame_time
    for end in sample_times(simulation.network):
        while clock.now < end:
            steps = math.ceil((end - clock.now) / longest_step - 1e-6)
            try:
                clock.run_until(end if steps <= 1 else clock.now + longest_step)
            except StoppedBetweenEvents:
                interrupts.obeyed()
                recorder.add(simulation.sample(final=True))
                return
            if options.realtime:
                interrupts.signalled.wait(began + clock.now - time.monotonic())
            options.progress(clock.now)
        recorder.add(simulation.sample(final=end == scenario.duration))
