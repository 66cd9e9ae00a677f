"""The command plot."""

from pathlib import Path
from typing import Any

import click

from sdrbed.cli.common import PATH

_SCALE = click.Choice(["linear", "log"], case_sensitive=False)


def _pairs(ctx: click.Context, param: click.Parameter, given: Any) -> list[tuple[str, str]]:
    pairs = []
    for text in [given] if isinstance(given, str) else given or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise click.BadParameter(f"expected {param.metavar}, not {text!r}")
        pairs.append((key.strip(), value.strip()))
    return pairs


@click.command("plot")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=PATH)
@click.option(
    "--y",
    multiple=True,
    default=["delivered_pps"],
    show_default=True,
    metavar="QUANTITY",
    help="A column of results.csv, such as mean_delay_s or 'flows.*.delivered_pps', or a run's "
    "delay_cdf. May be repeated.",
)
@click.option(
    "--x",
    metavar="KEY",
    help="For a sweep: a varied key, seed, or a quantity. For a run: time, or name for bars.",
)
@click.option(
    "--only",
    multiple=True,
    callback=_pairs,
    metavar="KEY=VALUE",
    help="Draw only this value of a varied key. May be repeated.",
)
@click.option(
    "--baseline",
    callback=_pairs,
    metavar="KEY=VALUE",
    help="Draw the differences from this value, seed by seed.",
)
@click.option(
    "--theory",
    type=click.Choice(["both", "predicted", "optimum", "none"], case_sensitive=False),
    default="both",
    help="Which of the theory's values to draw; both by default.",
)
@click.option(
    "--points",
    type=click.IntRange(1, 100_000),
    default=100,
    show_default=True,
    help="Average a run's samples down to this many points in time.",
)
@click.option(
    "--rename",
    multiple=True,
    callback=_pairs,
    metavar="OLD=NEW",
    help="Other words for a value, key or name in the figure. May be repeated.",
)
@click.option("--xlabel", metavar="TEXT", help="The x axis's title, which may hold $math$.")
@click.option("--ylabel", metavar="TEXT", help="The y axis's title. Units are added to both.")
@click.option("--xscale", type=_SCALE, help="By default, log for a wide range of values.")
@click.option("--yscale", type=_SCALE, help="The same for the y axis.")
@click.option(
    "--legend",
    type=click.Choice(["above", "inside", "none"]),
    default="above",
    help="Where the legend goes; above the axes by default.",
)
@click.option(
    "--width",
    default="column",
    metavar="LENGTH",
    help="column (3.5 in, the default), page (7.16 in), or a length such as 85mm or 252pt.",
)
@click.option("--height", metavar="LENGTH", help="By default it follows the width.")
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    default="figure.pdf",
    show_default=True,
    help="A .pdf, .svg or .png file.",
)
def plot_command(
    folders: tuple[Path, ...],
    only: list[tuple[str, str]],
    baseline: list[tuple[str, str]],
    rename: list[tuple[str, str]],
    out: Path,
    **options: Any,
) -> None:
    """Draw one figure for a paper, from sweeps or runs."""
    from controller.report.plot import plot
    from controller.report.plot_request import PlotRequest

    request = PlotRequest(
        only={key: [value for each, value in only if each == key] for key, _ in only},
        baseline=baseline[0] if baseline else None,
        rename=dict(rename),
        **options,
    )
    for warning in plot(folders, request, out)[1]:
        click.echo(f"Warning: {warning}", err=True)
    click.echo(out)
