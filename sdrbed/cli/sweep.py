"""The command sweep."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdrbed.cli.common import (
    PATH,
    json_option,
    keys_option,
    print_json,
    radio_option,
    scenario_argument,
    set_option,
    share_band_option,
)

if TYPE_CHECKING:
    from controller.sweep.results import SweepResults

_MOST_ROWS = 100


@click.command("sweep")
@scenario_argument
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B,...",
    help="Values for a key of the scenario, or a range FIRST..LAST..STEP. May be repeated.",
)
@click.option(
    "--seeds",
    type=click.IntRange(1),
    metavar="N",
    help="Runs of each combination, with seeds counting up from the scenario's.",
)
@set_option
@click.option(
    "--out",
    type=PATH,
    metavar="DIR",
    help="A new or empty folder, or this sweep's own to resume it.",
)
@radio_option
@click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Runs at a time; by default one per core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--controller", metavar="ADDRESS", help="Queue the runs on this controller's radios.")
@keys_option
@share_band_option
@json_option
def sweep_command(
    file: Path,
    vary: tuple[str, ...],
    seeds: int | None,
    overrides: tuple[str, ...],
    out: Path | None,
    radio: str,
    as_json: bool,
    **others: Any,
) -> None:
    """Run every combination of some values, over several seeds.

    FILE is a scenario, or a sweep file that names one.
    """
    from controller.report import write_sweep_report
    from controller.runs.running import new_folder
    from controller.sweep.dispatch import run_sweep
    from controller.sweep.plan import plan_jobs, read_sweep
    from controller.sweep.results import SweepResults
    from controller.sweep.worklist import SweepOptions
    from sdrbed.cli.display import progress_bar, status_line

    if others["jobs"] and others["scheduler"] is not None:
        raise click.UsageError("--jobs is for this machine; a cluster's workers set their own")
    sweep = read_sweep(file, vary, overrides, seeds, radio)
    with status_line("Checking") as show_line:
        planned = plan_jobs(sweep, show_line)
    folder = out or new_folder(file.stem)
    with progress_bar("Sweep", len(planned), "runs") as show:
        options = SweepOptions(tell=_tell, progress=show, **others)
        stopped = run_sweep(sweep, planned, folder, options)
    results = SweepResults(folder)
    results.write_tables()
    write_sweep_report(results)
    missing = len(planned) - results.statuses["completed"]
    status = "completed" if not missing else "interrupted" if stopped else "failed"
    if as_json:
        print_json({"status": status} | results.to_data())
    else:
        _print_means(results)
    _tell(f"Stored in {folder}: results.csv, means.csv, differences.csv and report.html")
    if missing:
        cause = f", as {stopped}" if stopped else ""
        _tell(f"{missing} of {len(planned)} runs did not complete{cause}.")
        _tell(f"The same command with --out {folder} runs only those.")
        raise SystemExit(1)


def _tell(line: str) -> None:
    # A live progress bar replaces sys.stderr, to keep lines above itself.
    click.echo(line, file=sys.stderr)


def _print_means(results: "SweepResults") -> None:
    from controller.runs.quantities import DETAILS
    from controller.sweep.results import OBJECTIVES
    from controller.sweep.verdict import verdicts

    for warning in results.warnings():
        click.echo(f"Warning: {warning}")
    for turnaround in results.turnaround:
        click.echo(f"Every run had a {turnaround}.")
    shown = [*(name for name in results.leading if name not in DETAILS), *OBJECTIVES]
    if results.seeds > 1:
        click.echo("\nMeans over seeds, ± their 95% confidence intervals:")
    _print_table(results, results.mean_texts(shown))
    if results.baseline:
        click.echo("\nDifferences from {}={}, seed by seed:".format(*results.baseline))
        _print_table(results, results.difference_texts())
    if notes := results.other_notes():
        click.echo("\n" + "\n".join(notes))
    for sentence in verdicts(results):
        click.echo(f"\n{sentence}")


def _print_table(results: "SweepResults", cells: dict[tuple[str, ...], dict[str, str]]) -> None:
    from sdrbed.cli.display import print_columns, print_split

    shown = list(cells)[:_MOST_ROWS]
    columns = [
        [key, *(values[index] for values in shown)]
        for index, key in enumerate(results.manifest.vary)
    ]
    columns.append(["runs", *(str(len(results.completed[values])) for values in shown)])
    names = dict.fromkeys(name for values in shown for name, text in cells[values].items() if text)
    figures = [[n.replace(".", "\n"), *(cells[v].get(n) or "-" for v in shown)] for n in names]
    if figures:
        print_split(columns, [[column] for column in figures])
    else:
        print_columns(columns)
    if len(cells) > _MOST_ROWS:
        click.echo(f"... and {len(cells) - _MOST_ROWS} more; the CSV files have them all.")
