"""Commands that read a stored run: show, report and export."""

import sys
from pathlib import Path

import click

from sdrbed.cli.common import PATH, json_option, print_json
from sdrbed_core.errors import BadInput


@click.command("show")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--all", "every", is_flag=True, help="Every flow, link and figure, beside the theory."
)
@json_option
def show_command(folder: Path, every: bool, as_json: bool) -> None:
    """Print a stored run's summary again."""
    from controller.runs.store import StoredRun
    from sdrbed.cli.display import print_summary

    summary = StoredRun(folder).summary()
    if as_json:
        print_json(summary)
    else:
        print_summary(summary, every)


@click.command("report")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=PATH)
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    help="By default DIR/report.html, or comparison.html for several runs.",
)
def report_command(folders: tuple[Path, ...], out: Path | None) -> None:
    """Write an HTML report on a run or a sweep. Several runs give a comparison."""
    from controller.report import write_report

    click.echo(write_report(folders, out))


@click.command("export")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--table",
    type=click.Choice(["flows", "links", "nodes", "events", "frames"], case_sensitive=False),
    default="flows",
    show_default=True,
    help="Which table to write. Only a run with --trace has frames.",
)
@click.option("--out", type=PATH, metavar="FILE", help="A new file; standard output by default.")
def export_command(folder: Path, table: str, out: Path | None) -> None:
    """Write a stored run's time series, events or frames as CSV."""
    from controller.runs import series
    from controller.runs.store import Event, FrameRow, StoredRun

    run, fixed = StoredRun(folder), {"events": Event._fields, "frames": FrameRow._fields}
    rows = series.rows(run, table)
    header = list(fixed.get(table) or series.columns(series.rows(run, table)))
    if out is None:
        series.write_csv(sys.stdout, header, rows)
        return
    try:
        out.touch(exist_ok=False)
    except OSError as error:
        raise BadInput(f"{out}: {error.strerror}") from None
    try:
        series.save_csv(out, header, rows)
    except BaseException:
        out.unlink()
        raise
