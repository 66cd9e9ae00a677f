"""Draws the papers' figures that need more than `sdrbed plot`, and prints their numbers.

python examples/papers/draw_others.py FOLDER
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import sdrbed

PAPERS = Path(__file__).parent


def threshold_gamma(axes):
    """Figure 7: the interference that frames meet, beside a Gamma distribution of its moments."""
    changes = {
        "duration": "5 s",
        "warmup": 0,
        "layout.links": 100,
        "layout.area": [1000, 1000],
        "layout.rate": "saturated",
        "algorithm": {"name": "threshold", "policy": "fixed", "threshold": 0.7},
        "radio.sinr_threshold": "-100 dB",  # only decoded frames report their interference
    }
    scenario = sdrbed.load(PAPERS / "threshold_network.yaml", changes)
    simulation, slots = sdrbed.Simulation(scenario), []
    while not simulation.done:
        links = simulation.step(scenario.radio.frame_time)["links"]
        slots.append([links[name]["mean_interference_w"] for name in scenario.links])
    fits = []
    for column in np.array(slots, float).T - scenario.noise_w()[0, 0]:
        watts = np.sort(column[~np.isnan(column)])
        gamma = stats.gamma(watts.mean() ** 2 / watts.var(), scale=watts.var() / watts.mean())
        fits.append((stats.kstest(watts, gamma.cdf).statistic, watts, gamma))
    fits.sort(key=lambda fit: fit[0])
    for label, (gap, watts, gamma) in ("best", fits[0]), ("median", fits[50]), ("worst", fits[-1]):
        print(f"threshold: the {label} fit is off by up to {gap:.2f} in probability")
        dbm = 10 * np.log10(watts) + 30
        (line,) = axes.plot(dbm, np.linspace(0, 1, len(dbm)), label=f"{label} fit")
        axes.plot(dbm, gamma.cdf(watts), "--", color=line.get_color())
    axes.plot([], [], "k--", label="Gamma")
    axes.set(xlabel="Interference (dBm)", ylabel="Share of frames")


def power_split(axes):
    """Figure 5: both links' goodputs as 10 W is split between them."""
    with TemporaryDirectory() as folder:
        sweep = sdrbed.sweep(PAPERS / "power_split.sweep.yaml", out=folder)
        runs = [sdrbed.open_run(sweep.folder / row["run"]).summary for row in sweep.rows]
    predicted = np.array(
        [[x["goodput"] for x in run["predicted"]["links"].values()] for run in runs]
    )
    measured = np.array(
        [[x["mean_state"]["rate"] * x["success"] for x in run["links"].values()] for run in runs]
    )
    print(f"power: goodputs are within {abs(measured - predicted).max():.3f} of the prediction")
    axes.plot(*predicted.T, "k--", label="predicted")
    axes.plot(*measured.T, "o", markersize=3, label="measured")
    axes.set(xlabel="Goodput of l1 (nats)", ylabel="Goodput of l2 (nats)")


def relay_proof(axes):
    """Figure 1: how branch and bound closes in on the optimum."""
    for topology, marker in (1, "o"), (3, "s"), (5, "v"):
        proof = sdrbed.solve(PAPERS / f"relay_topology{topology}.yaml")["optimum"]["proof"]
        print(f"relay: topology {topology} goes from {proof[0]} to {proof[-1]}")
        splits, shares = np.transpose([(x["splits"], x["share_of_bound"]) for x in proof])
        axes.plot(splits + 1, shares, marker=marker, markersize=3, label=f"topology {topology}")
    axes.set(xscale="log", xlabel="Iterations", ylabel="Best found, as a share of the bound")


if __name__ == "__main__":
    matplotlib.rcParams.update({"font.size": 8, "legend.fontsize": 7, "svg.fonttype": "none"})
    for draw in threshold_gamma, power_split, relay_proof:
        figure = Figure((3.5, 2.4), layout="constrained")
        draw(figure.add_subplot())
        figure.axes[0].legend(frameon=False)
        figure.savefig(Path(sys.argv[1], f"{draw.__name__}.svg"), metadata={"Date": None})
