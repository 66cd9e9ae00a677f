"""`sdrbed plot`: one figure for a paper, from sweeps or from runs."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from controller.report import figure
from controller.report.drawing import draw
from controller.report.output import distinct_names
from controller.report.plot_request import PlotRequest
from controller.report.run_data import StoredData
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
        figure.check_path(out)
    folders = [each if isinstance(each, Path) else each.folder for each in sources]
    names = distinct_names(folders)
    kinds = {(folder / MANIFEST).is_file() for folder in folders}
    if len(kinds) > 1:
        raise BadInput("a figure takes sweeps or runs, not both")
    if kinds == {True}:
        drawing = draw_sweeps(dict(zip(names, map(SweepResults, folders), strict=True)), request)
    else:
        runs = (StoredData(source, request.points) for source in sources)
        drawing = draw_runs(dict(zip(names, runs, strict=True)), request)
    chart = drawing.chart
    for axis, scale in (chart.x, request.xscale), (chart.y, request.yscale):
        axis.log = scale == "log" if scale else axis.log
        axis.names = [request.named(name) for name in axis.names]
    keys = [key._replace(label=request.named(key.label)) for key in chart.legend]
    keys = keys if len(keys) > 1 or drawing.always_legend else []
    names_in = chart.x.slant()[1]
    with figure.print_style():
        made = figure.PrintFigure((width, _HEIGHT_IN), layout="constrained")
        draw(axes := made.add_subplot(), chart)
        legend = figure.add_legend(made, keys, drawing.legend_title, request.legend)
        made.set_figheight(height or _HEIGHT_IN * (width / 3.5) ** 0.4 + legend + names_in)
        for side, what, title, room in (
            (axes.xaxis, chart.x.what, request.xlabel, width),
            (axes.yaxis, chart.y.what, request.ylabel, made.get_figheight() - legend - names_in),
        ):
            figure.title_axis(side, what._replace(title=request.named(what.title)), title, room)
    return made, [*drawing.warnings, *(figure.save(made, out) if out else ())]
