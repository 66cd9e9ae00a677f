"""The option --metrics, of run, controller and node."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from sdrbed_core.wire.address import Address, parse_address

if TYPE_CHECKING:
    from controller.runs.options import RunOptions
    from sdrbed_core.metrics.endpoint import Scrape

metrics_option = click.option(
    "--metrics",
    type=parse_address,
    metavar="HOST:PORT",
    help="Serve Prometheus metrics; a bare port is on loopback.",
)


@contextmanager
def exporting(address: Address | None, fill: Callable[[Scrape], None]) -> Iterator[None]:
    if address is None:
        yield
        return
    from sdrbed_core.metrics.endpoint import serving

    with serving(address, fill) as url:
        print(f"Metrics are at {url}", file=sys.stderr, flush=True)
        yield


@contextmanager
def watched(address: Address | None, options: RunOptions) -> Iterator[RunOptions]:
    """Options under which a run on this machine shows at `address`."""
    if address is None:
        yield options
        return
    from controller.service.metrics import ControllerMetrics

    metrics = ControllerMetrics()
    with exporting(address, metrics.fill):
        yield replace(
            options, on_recorder=metrics.watch_recorder, on_coordinator=metrics.watch_coordinator
        )
