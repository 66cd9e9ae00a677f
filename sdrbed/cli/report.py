"""The command report."""

from pathlib import Path

import click

from sdrbed.cli.common import PATH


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
