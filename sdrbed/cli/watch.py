"""The option --watch, of run and controller."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from sdrbed_core.wire.address import Address, parse_address

if TYPE_CHECKING:
    from controller.runs.options import RunOptions
    from controller.service.server import Server
    from controller.watch.state import PageState

T = TypeVar("T")

_LAST_LOOK_S = 3.0

watch_option = click.option(
    "--watch",
    type=parse_address,
    metavar="HOST:PORT",
    help="Serve a live page; a bare port is on loopback.",
)


def show_controller(address: Address | None, server: Server) -> None:
    """Until the command ends."""
    if address is not None:
        from controller.watch.state import PageState
        from controller.watch.stored_runs import ArchivedRuns

        coordinator = server.coordinator
        state = PageState(ArchivedRuns(server.archive, coordinator.runs), coordinator)
        coordinator.on_recorder = state.watch_run
        _serve(address, state)


def show_run(address: Address | None, folder: Path, options: RunOptions) -> RunOptions:
    """Options under which a run on this machine shows at `address`, until the command ends."""
    if address is None:
        return options
    from controller.runs.running import DEFAULT_PARENT
    from controller.watch.state import PageState
    from controller.watch.stored_runs import LocalRuns

    state = PageState(LocalRuns(folder, DEFAULT_PARENT))
    _serve(address, state)
    click.get_current_context().with_resource(_showing_the_end(state))
    return replace(
        options,
        on_recorder=_both(options.on_recorder, state.watch_run),
        on_coordinator=_both(options.on_coordinator, state.watch_radios),
    )


def _serve(address: Address, state: PageState) -> None:
    from controller.watch.server import serving

    url = click.get_current_context().with_resource(serving(address, state))
    warning = "" if address.loopback else " (it has no password)"
    print(f"The live page is at {url}{warning}", file=sys.stderr, flush=True)


@contextmanager
def _showing_the_end(state: PageState) -> Iterator[None]:
    """A person may go on looking. A script waits only for an open page to learn of the end."""
    try:
        yield
    finally:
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


def _both(first: Callable[[T], None], second: Callable[[T], None]) -> Callable[[T], None]:
    def call(value: T) -> None:
        first(value)
        second(value)

    return call
