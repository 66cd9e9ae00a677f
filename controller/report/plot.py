"""`sdrbed plot`: one figure for a paper, from sweeps or from runs."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from controller.report import charts, figure
from controller.report.output import distinct_names, free_path
from controller.report.plot_request import Drawing, PlotRequest
from controller.report.run_data import RunData
from controller.report.run_plot import draw_runs
from controller.report.sweep_plot import draw_sweeps
from controller.runs.store import StoredRun
from controller.sweep.folder import MANIFEST
from controller.sweep.results import SweepResults
from sdrbed_core.errors import BadInput

_HEIGHT_IN = 2.2


def plot(
    sources: Sequence[Path | StoredRun], request: PlotRequest, out: Path | None = None
) -> tuple[Figure, list[str]]:
    """The figure, and what to know before publishing it. It is saved if there is an `out`."""
    if not request.y:
        raise BadInput("y: name a quantity")
    width = figure.inches(request.width, "width")
    height = None if request.height is None else figure.inches(request.height, "height")
    if out is not None:
        figure.format_of(out)
        free_path(out, figure.SIGNATURE, "a figure")
    folders = [each if isinstance(each, Path) else each.folder for each in sources]
    names = distinct_names(folders)
    kinds = {(folder / MANIFEST).is_file() for folder in folders}
    if len(kinds) > 1:
        raise BadInput("a figure takes sweeps or runs, not both")
    with figure.print_style():
        made = figure.PrintFigure((width, _HEIGHT_IN), layout="constrained")
        axes = charts.new_axes(made)
        if kinds == {True}:
            drawing = draw_sweeps(
                axes, dict(zip(names, map(SweepResults, folders), strict=True)), request
            )
        else:
            drawing = draw_runs(axes, dict(zip(names, map(RunData, sources), strict=True)), request)
        keys = [key._replace(label=request.named(key.label)) for key in drawing.keys]
        legend = figure.add_legend(made, keys, drawing.legend_title, request.legend)
        made.set_figheight(height or _HEIGHT_IN * (width / 3.5) ** 0.4 + legend)
        _finish_axes(made, drawing, request, (width, made.get_figheight() - legend))
    return made, [*drawing.warnings, *(figure.save(made, out) if out else ())]


def _finish_axes(
    made: Figure, drawing: Drawing, request: PlotRequest, inches: tuple[float, float]
) -> None:
    (axes,) = made.axes
    for axis, what, scale, title, room in (
        (axes.xaxis, drawing.x, request.xscale, request.xlabel, inches[0]),
        (axes.yaxis, drawing.y, request.yscale, request.ylabel, inches[1]),
    ):
        if scale and scale != axis.get_scale():
            charts.rescale(axis, scale)
            charts.label_axis(axis, what)
        axis.set_minor_formatter(NullFormatter())
        figure.title_axis(axis, what._replace(title=request.named(what.title)), title, room)
        try:
            axis.label.get_window_extent(dpi=72)
        except ValueError:
            raise BadInput(f"{title}: matplotlib cannot read what is between the $ signs") from None
