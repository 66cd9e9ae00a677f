"""Carries out a run on the packet radio."""

import math
import time
import traceback
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from controller.runs import store_file
from controller.runs.interrupts import Interrupts, StoppedBetweenEvents
from controller.runs.memory import DoesNotFit, built_with_room
from controller.runs.options import RunOptions
from controller.runs.recorder import Recorder
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.ip.device import TunDevice, open_device
from sdrbed_core.metrics.samples import sample_times
from sdrbed_core.node import mistakes
from sdrbed_core.node.ip_port import POLL_S
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.deploy import node_setups
from sdrbed_core.system.garbage import rare_collections
from sim_backend.packet import Simulation

_FRAME_TIMES_BETWEEN_CHECKS = 100

Devices = dict[str, TunDevice | None]


def run_packet(scenario: Scenario, folder: Path, options: RunOptions) -> dict[str, Any]:
    if options.capture:
        raise BadInput("--capture needs samples, which the packet radio has not; use --radio iq")
    if scenario.ip_nodes and not options.realtime:
        raise BadInput(
            f"nodes.{scenario.ip_nodes[0]}.address: programs live by the wall clock, so IP on the "
            "packet radio needs --realtime"
        )
    with ExitStack() as opened, rare_collections():
        setups = node_setups(scenario) if scenario.ip_nodes else {}
        devices = {name: opened.enter_context(open_device(node)) for name, node in setups.items()}
        return _record(scenario, folder, options, devices)


def _record(
    scenario: Scenario, folder: Path, options: RunOptions, devices: Devices
) -> dict[str, Any]:
    recorder = Recorder(scenario, "packet", folder, options.trace, options.pcap_bytes)
    with Interrupts() as interrupts:
        try:
            for observer in options.on_recorder:
                observer(recorder)
            with interrupts.breaking_loops():
                _simulate(scenario, recorder, options, interrupts, devices)
        except KeyboardInterrupt as error:
            stuck = mistakes.blame_for(error, "was stuck")
            recorder.traceback = stuck.traceback if stuck else None
            return recorder.finish(
                "interrupted", f"Stopped by a signal{f': {stuck}' if stuck else ''}."
            )
        except DoesNotFit as error:
            recorder.finish("failed", str(error))
            store_file.remove(folder)
            raise
        except Exception as error:
            options.on_error(error)
            return recorder.finish("failed", _cause(error, recorder))
        if recorder.totals.time < scenario.duration:
            return recorder.finish("interrupted", "Stopped by a signal.")
        return recorder.finish("completed")


def _cause(error: Exception, recorder: Recorder) -> str:
    if isinstance(error, MemoryError):
        return f"it ran out of memory after {recorder.totals.time:g} s"
    if failure := mistakes.explain(error):
        recorder.traceback = failure.traceback
        return str(failure)
    if isinstance(error, BadInput | RunFailed):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} at {place.filename}, line {place.lineno}"


def _simulate(
    scenario: Scenario,
    recorder: Recorder,
    options: RunOptions,
    interrupts: Interrupts,
    devices: Devices,
) -> None:
    build = partial(Simulation, scenario, options.trace, options.pcap_bytes)
    simulation = built_with_room(scenario, build)
    for name, device in devices.items():
        simulation.stations[name].attach(device)
    clock, began = simulation.clock, time.monotonic()
    interrupts.stops(clock)
    longest_step = POLL_S if devices else _FRAME_TIMES_BETWEEN_CHECKS * scenario.radio.frame_time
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
