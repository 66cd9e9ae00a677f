"""The options --metrics and --watch. What they serve stays up until the command ends."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sdrbed_core.wire.address import Address, parse_address

if TYPE_CHECKING:
    from controller.runs.options import RunOptions
    from controller.service.server import Server
    from controller.watch.state import PageState
    from sdrbed_core.metrics.endpoint import Scrape

_LAST_LOOK_S = 3.0

metrics_option = click.option(
    "--metrics",
    type=parse_address,
    metavar="HOST:PORT",
    help="Serve Prometheus metrics; a bare port is on loopback.",
)
watch_option = click.option(
    "--watch",
    type=parse_address,
    metavar="HOST:PORT",
    help="Serve a live page; a bare port is on loopback.",
)


def show_run(
    metrics: Address | None, watch: Address | None, folder: Path, options: RunOptions
) -> None:
    """Of a run on this machine."""
    if metrics is not None:
        from controller.service.metrics import ControllerMetrics

        serve_metrics(metrics, (watcher := ControllerMetrics()).fill)
        options.on_recorder.append(watcher.watch_recorder)
        options.on_coordinator.append(watcher.watch_coordinator)
    if watch is not None:
        from controller.runs.running import DEFAULT_PARENT
        from controller.watch.state import PageState
        from controller.watch.stored_runs import LocalRuns

        _serve_page(watch, state := PageState(LocalRuns(folder, DEFAULT_PARENT)))
        click.get_current_context().call_on_close(lambda: _show_the_end(state))
        options.on_recorder.append(state.watch_run)
        options.on_coordinator.append(state.watch_radios)


def show_controller(address: Address, server: Server) -> None:
    from controller.watch.state import PageState
    from controller.watch.stored_runs import ArchivedRuns

    coordinator = server.coordinator
    state = PageState(ArchivedRuns(server.archive, coordinator.runs), coordinator)
    coordinator.on_recorder = state.watch_run
    _serve_page(address, state)


def serve_metrics(address: Address, fill: Callable[[Scrape], None]) -> None:
    from sdrbed_core.metrics.endpoint import serving

    url = click.get_current_context().with_resource(serving(address, fill))
    click.echo(f"Metrics are at {url}", file=sys.stderr)


def _serve_page(address: Address, state: PageState) -> None:
    from controller.watch.server import serving

    url = click.get_current_context().with_resource(serving(address, state))
    warning = "" if address.loopback else " (it has no password)"
    print(f"The live page is at {url}{warning}", file=sys.stderr, flush=True)


def _show_the_end(state: PageState) -> None:
    """A person may go on looking. A script waits only for an open page to learn of the end."""
    if state.all_ended():
        state.forget_radios()
        with suppress(KeyboardInterrupt):
            if _has_a_person():
                click.echo("The live page stays up until you press Enter.", err=True)
                sys.stdin.readline()
            elif asked := state.asked_at:
                while state.asked_at == asked and time.monotonic() < asked + _LAST_LOOK_S:
                    time.sleep(0.05)


def _has_a_person() -> bool:
    try:
        return os.isatty(1) and os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False
