"""The command sweep."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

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

_THEORY = "predicted.objective", "optimum.objective", "share_of_optimum"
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
    jobs: int | None,
    scheduler: str | None,
    controller: str | None,
    keys: Path | None,
    share_band: bool,
    as_json: bool,
) -> None:
    """Run every combination of some values, over several seeds.

    FILE is a scenario, or a sweep file that names one.
    """
    from controller.runs.running import new_folder
    from controller.sweep.dispatch import run_sweep
    from controller.sweep.plan import plan_jobs, read_sweep
    from controller.sweep.results import SweepResults
    from controller.sweep.worklist import SweepOptions
    from sdrbed.cli.display import progress_bar, status_line

    if jobs is not None and scheduler is not None:
        raise click.UsageError("--jobs is for this machine; a cluster's workers set their own")
    sweep = read_sweep(file, vary, overrides, seeds, radio)
    with status_line("Checking") as show_line:
        planned = plan_jobs(sweep, show_line)
    folder = out or new_folder(file.stem)
    with progress_bar("Sweep", len(planned), "runs") as show:
        options = SweepOptions(
            jobs=jobs,
            scheduler=scheduler,
            controller=controller,
            keys=keys,
            share_band=share_band,
            tell=_tell,
            progress=show,
        )
        stopped = run_sweep(sweep, planned, folder, options)
    results = SweepResults(folder)
    results.write_tables()
    _write_report(results)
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


def _write_report(results: "SweepResults") -> None:
    from controller.report import write_sweep_report  # slow to import, so not before the runs

    write_sweep_report(results)


def _print_means(results: "SweepResults") -> None:
    from controller.runs.quantities import COMPARED, DETAILS
    from controller.sweep.verdict import verdicts

    for warning in results.warnings():
        click.echo(f"Warning: {warning}")
    for turnaround in results.turnaround:
        click.echo(f"Every run had a {turnaround}.")
    shown = [*(name for name in results.leading if name not in DETAILS), *_THEORY]
    seeds = results.seeds
    _print_table(
        results,
        {v: {name: results.mean_text(v, name) for name in shown} for v in results.means},
        "Means over seeds, ± their 95% confidence intervals:" if seeds > 1 else "",
    )
    if results.baseline:
        _print_table(
            results,
            {
                values: {name: found[name].text(seeds) for name in COMPARED if name in found}
                for values, found in results.differences.items()
            },
            "Differences from {}={}, seed by seed:".format(*results.baseline),
        )
    if notes := results.other_notes():
        click.echo("\n" + "\n".join(notes))
    for sentence in verdicts(results):
        click.echo(f"\n{sentence}")


def _print_table(
    results: "SweepResults", cells: dict[tuple[str, ...], dict[str, str | None]], caption: str
) -> None:
    from sdrbed.cli.display import print_columns

    shown = list(cells)[:_MOST_ROWS]
    columns = [
        [key, *(values[index] for values in shown)]
        for index, key in enumerate(results.manifest.vary)
    ]
    columns.append(["runs", *(str(len(results.completed[values])) for values in shown)])
    leading = len(columns)
    for name in dict.fromkeys(name for row in cells.values() for name in row):
        if any(cells[values].get(name) for values in shown):
            columns.append([name.replace(".", "\n"), *(cells[v].get(name) or "-" for v in shown)])
    if caption:
        click.echo(f"\n{caption}")
    print_columns(columns, leading)
    if len(cells) > _MOST_ROWS:
        click.echo(f"... and {len(cells) - _MOST_ROWS} more; the CSV files have them all.")
