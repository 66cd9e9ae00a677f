"""`sdrbed phy`'s figure: a flowgraph's frame errors against SINR."""

from pathlib import Path

import numpy as np

from controller.report import figure
from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile, mean_errors

_SIZE_IN = 4.5, 3.0
_LEAST_LOSS = 3e-3
_MARGIN_DB = 2.0


def plot_error_curves(profile: FlowgraphProfile, out: Path) -> None:
    """Dots are what was counted, and lines what the packet radio uses."""
    figure.check_path(out)
    lossy = [point.sinr_db for each in profile.errors for point in each.points if point.lost]
    levels_db = np.linspace(min(lossy, default=0), max(lossy, default=0) + _MARGIN_DB, 300)
    with figure.print_style():
        made = figure.PrintFigure(_SIZE_IN, layout="constrained")
        axes = made.add_subplot(xlabel="SINR (dB)", ylabel="Frames lost", yscale="log")
        for each in profile.errors:
            errors = mean_errors(profile.errors, each.payload)
            losses = -np.expm1([-errors(10 ** (level / 10)) for level in levels_db])
            (line,) = axes.plot(levels_db, losses, label=f"{each.payload} bytes")
            counted = [(point.sinr_db, point.lost / point.sent) for point in each.points]
            axes.plot(*np.transpose(counted), "o", color=line.get_color(), markersize=2.5)
        axes.set(xlim=(levels_db[0] - 0.2, levels_db[-1]), ylim=(_LEAST_LOSS, 1.2))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_title(profile.name, parse_math=False)
        axes.legend()
    figure.save(made, out)
