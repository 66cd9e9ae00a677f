"""Commands that take a scenario: check, run and solve."""

import math
import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdrbed.cli.common import (
    PATH,
    NumberRange,
    json_option,
    keys_option,
    print_json,
    radio_option,
    scenario_argument,
    set_option,
    share_band_option,
)
from sdrbed.cli.watching import metrics_option, show_run, watch_option
from sdrbed_core.wire.address import Address

if TYPE_CHECKING:
    from sdrbed_core.scenario import Scenario

_BEST_LINKS = 10


@click.command("check")
@scenario_argument
@radio_option
@set_option
@json_option
def check_command(file: Path, radio: str, overrides: tuple[str, ...], as_json: bool) -> None:
    """Validate a scenario. With --json, print it resolved."""
    from sdrbed_core.scenario import load_scenario, scenario_notes

    scenario = load_scenario(file, overrides, radio)
    for note in scenario_notes(scenario, radio):
        click.echo(f"Note: {note}", err=True)
    if as_json:
        print_json(scenario.to_data() | {"gains_db": _gains_db(scenario)})
        return
    links = "any" if scenario.any_links else len(scenario.links)
    sizes = f"nodes: {len(scenario.nodes)}, links: {links}, flows: {len(scenario.flows)}"
    click.echo(f"{file} is valid for the {radio} radio ({scenario.algorithm.name}; {sizes}).")
    for source in scenario.sources or ():
        click.echo(f"{source}.")
    if scenario.channel.origin:
        click.echo(f"Gains are from {scenario.channel.origin}.")
    if scenario.channel.origin or not (scenario.links or scenario.any_links):
        _print_best_links(scenario)


def _print_best_links(scenario: "Scenario") -> None:
    """Pairs of nodes by the SNR of their weaker direction, on its weakest channel."""
    import numpy as np

    from sdrbed.cli.display import print_columns
    from sdrbed_core.scenario.checks import has_medium

    if scenario.channel.conflicts is not None or not has_medium(scenario):
        return
    names = list(scenario.nodes)
    powers_w = np.array(list(map(scenario.max_power_w, names)))
    snrs = (scenario.mean_gains() / scenario.noise_w()).min(axis=2) * powers_w[:, None]
    weaker = np.minimum(snrs, snrs.T) + 1e-9 * np.maximum(snrs, snrs.T)  # one-way paths come last
    ranked = np.argsort(-np.triu(weaker, 1), axis=None, kind="stable")[:_BEST_LINKS]
    columns = [["best links, from"], ["to"], ["SNR, dB"], ["and back"]]
    for a, b in zip(*np.unravel_index(ranked, snrs.shape), strict=True):
        if a < b and weaker[a, b]:
            levels = (f"{10 * np.log10(snr):.1f}" if snr else "-" for snr in snrs[[a, b], [b, a]])
            for column, cell in zip(columns, (names[a], names[b], *levels), strict=True):
                column.append(cell)
    print_columns(columns)


def _gains_db(scenario: "Scenario") -> dict[str, dict[str, Any]]:
    """Pairs without a path are left out, and a channel without one is null."""
    import numpy as np

    names, gains = list(scenario.nodes), scenario.mean_gains()
    with np.errstate(divide="ignore"):
        return {
            sender: {names[to]: (10 * np.log10(row[to])).tolist() for to in row.any(1).nonzero()[0]}
            for sender, row in zip(names, gains, strict=True)
        }


@click.command("run")
@scenario_argument
@radio_option
@click.option("--out", type=PATH, metavar="DIR", help="New or empty; under runs/ by default.")
@set_option
@click.option("--no-store", is_flag=True, help="Print the summary and keep nothing.")
@click.option("--trace", is_flag=True, help="Store every frame, and why it was lost if it was.")
@click.option("--realtime", is_flag=True, help="Pace a simulated run to the wall clock.")
@metrics_option
@watch_option
@click.option("--controller", metavar="ADDRESS", help="Run on this controller's radios.")
@keys_option
@click.option("--wait", is_flag=True, help="Queue until the controller's radios are free.")
@share_band_option
@click.option(
    "--capture", multiple=True, metavar="NODE", help="Record this node's samples (SigMF)."
)
@click.option("--pcap", is_flag=True, help="Capture the IP traffic, with users' data (pcapng).")
@click.option(
    "--capture-limit",
    type=NumberRange(0, 1e6, min_open=True),
    default=100,
    show_default=True,
    metavar="MIB",
    help="The largest capture: of each node's samples, and of the IP traffic.",
)
@json_option
def run_command(
    file: Path,
    radio: str,
    out: Path | None,
    overrides: tuple[str, ...],
    no_store: bool,
    metrics: Address | None,
    watch: Address | None,
    controller: str | None,
    pcap: bool,
    capture_limit: float,
    as_json: bool,
    **others: Any,
) -> None:
    """Run an experiment, store it, and print its summary."""
    from controller.runs.options import RunOptions
    from controller.runs.running import execute, new_folder, scratch_folder
    from sdrbed.cli.display import print_summary, progress_bar
    from sdrbed_core.scenario import load_scenario
    from sdrbed_core.system.garbage import keep_freed_memory

    keep_freed_memory()
    if metrics is not None and (controller is not None or radio == "usrp"):
        raise click.UsageError("a controller serves its runs' metrics: give it --metrics instead")
    if watch is not None and (controller is not None or radio == "usrp"):
        raise click.UsageError("a controller shows its own runs: give it --watch instead")
    if no_store and (out or others["capture"] or pcap):
        raise click.UsageError(
            "--no-store keeps nothing, so it goes with neither --out nor --capture nor --pcap"
        )
    scenario = load_scenario(file, overrides, radio)
    label = f"{scenario.algorithm.name} on the {radio} radio"
    place = scratch_folder() if no_store else nullcontext(out or new_folder(file.stem))
    with place as folder, progress_bar(label, scenario.duration) as show:
        most = math.ceil(capture_limit * 2**20)
        options = RunOptions(capture_bytes=most, pcap_bytes=most * pcap, progress=show, **others)
        show_run(metrics, watch, folder, options)
        with redirect_stdout(sys.stderr):  # an algorithm may print
            summary = execute(scenario, radio, folder, options, controller)
    (print_json if as_json else print_summary)(summary)
    if not no_store:
        click.echo(f"Stored in {folder}", err=True)
    if "traceback" in summary:
        click.echo(summary["traceback"], err=True)
    if summary["status"] != "completed":
        click.echo(f"The run ended {summary['status']}: {summary['reason']}", err=True)
        raise SystemExit(1)


@click.command("solve")
@scenario_argument
@set_option
@click.option(
    "--time-limit",
    type=NumberRange(0, 1e7),
    default=10.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to spend on proving the optimum.",
)
@json_option
def solve_command(file: Path, overrides: tuple[str, ...], time_limit: float, as_json: bool) -> None:
    """Predict the results and find the optimum, without a run."""
    from controller.runs.solving import solve
    from sdrbed.cli.display import print_theory, status_line
    from sdrbed_core.plugins.theory import SolveOptions
    from sdrbed_core.scenario import load_scenario

    scenario = load_scenario(file, overrides, "packet")
    with status_line("Solving") as show, redirect_stdout(sys.stderr):
        theory = solve(scenario, SolveOptions(time_limit=time_limit, progress=show))
    (print_json if as_json else print_theory)(theory)
