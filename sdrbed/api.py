"""The Python API for experiments: load, run, solve and read back."""

import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from importlib import import_module
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from controller.runs import running, series, solving
from controller.runs.options import DEFAULT_CAPTURE_BYTES, RunOptions
from controller.runs.stepping import SteppedRun
from controller.runs.store import StoredRun
from controller.sweep.plan import label, plan_jobs, read_sweep
from sdrbed_core.config.settings import choose
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.mistakes import AgentTraceback
from sdrbed_core.plugins.theory import DEFAULT_TIME_LIMIT_S, SolveOptions
from sdrbed_core.scenario import Scenario, for_radio, load_scenario, scenario_notes
from sdrbed_core.scenario.checks import RADIOS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]


class Run:
    """A stored run."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._stored = StoredRun(Path(folder))
        self.folder: Path = self._stored.folder
        self.summary: dict[str, Any] = self._stored.summary()
        """As `sdrbed show --json` prints it."""
        self.scenario: dict[str, Any] = self._stored.facts["scenario"]
        """The resolved scenario, which `load` and `run` accept."""
        self._series: dict[str, dict[str, dict[str, NDArray[Any]]]] = {}

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.summary['status']}>"

    def series(self, kind: str, name: str) -> dict[str, NDArray[Any]]:
        """The columns of `sdrbed export` for one link, flow or node. Gaps are NaN."""
        kind = choose(kind, series.KINDS, "kind of series")
        if name not in self.summary[kind]:
            name = choose(name, self.summary[kind], kind[:-1])
        known = {} if self.summary["status"] == "running" else self._series
        if name not in known.get(kind, ()):
            # Reading takes as long for one as for all, and whoever asks for two may ask for all.
            names = self.summary[kind] if kind in known else [name]
            known[kind] = {
                each: {key: _array(column) for key, column in table.items()}
                for each, table in series.by_name(self._stored, kind, names).items()
            }
        return {key: column.copy() for key, column in known[kind][name].items()}

    def frame(self, kind: str = "flows") -> Any:
        """The table of `sdrbed export` as a pandas DataFrame."""
        kind = choose(kind, (*series.KINDS, "frames"), "kind of series")
        return import_module("pandas").DataFrame(series.rows(self._stored, kind))

    def frames(self) -> list[dict[str, Any]]:
        """Every frame of a traced run, as `sdrbed export --table frames` has them."""
        return list(series.rows(self._stored, "frames"))


class Sweep:
    """A stored sweep."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        from controller.sweep.results import SweepResults

        self.folder: Path = Path(folder)
        self._results = SweepResults(self.folder)
        self.statuses: dict[str, int] = dict(self._results.statuses)
        """How many runs ended in each way."""
        self.rows: list[dict[str, Any]] = list(self._results.run_rows())
        """One for each run, as in `results.csv`."""
        self.means: list[dict[str, Any]] = list(self._results.mean_rows())
        """One for each combination and quantity, as in `means.csv`."""
        self.notes: list[str] = self._results.notes()
        """Warnings about the means, and then the runs' commonest notes."""

    def __repr__(self) -> str:
        return f"<Sweep {self.folder}: {self.statuses}>"

    def differences(self, baseline: Mapping[str, Any] | None = None) -> list[dict[str, Any]]:
        """Paired differences, as in `differences.csv`. `baseline` maps one key to one value."""
        return list(self._results.difference_rows(_baseline(baseline)))

    def frame(self) -> Any:
        """`rows` as a pandas DataFrame."""
        return import_module("pandas").DataFrame(self.rows)


class Simulation(SteppedRun):
    """A run on the packet radio that the caller advances with `step`. Nothing is stored."""

    def __init__(self, scenario: Source, changes: Mapping[str, Any] | None = None) -> None:
        super().__init__(for_radio(_resolved(scenario, changes), "packet"))


def load(source: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario from a file or a mapping. `changes` has dotted keys, as `--set` has."""
    scenario = _resolved(source, changes)
    if scenario is not source:
        scenario_notes(scenario, "packet")
    return scenario


def run(
    scenario: Source,
    *,
    radio: str = "packet",
    out: str | os.PathLike[str] | None = None,
    controller: str | None = None,
    keys: str | os.PathLike[str] | None = None,
    store: bool = True,
    trace: bool = False,
    wait: bool = False,
    pcap: bool = False,
) -> Run:
    """Run a scenario and store it in `out`, or else in a new folder under `runs/`.

    `controller` is a service's address, `keys` an operator's `.secret` file, and `wait` takes a
    place in its queue. `store=False` keeps the run in memory alone. `trace` keeps every frame, and
    `pcap` up to 100 MiB of IP traffic. A run that raises `RunFailed` or `KeyboardInterrupt` is
    stored even so. A degraded run is returned: see `summary["status"]`.
    """
    radio = choose(radio, RADIOS, "radio")
    if (out is not None or pcap) and not store:
        raise BadInput("store=False keeps nothing, so it takes no out and no pcap")
    checked = for_radio(_resolved(scenario), radio)
    errors: list[Exception] = []
    options = RunOptions(
        keys=None if keys is None else Path(keys),
        trace=trace,
        wait=wait,
        pcap_bytes=DEFAULT_CAPTURE_BYTES if pcap else 0,
        on_error=errors.append,
    )
    if store and out is None:
        out = running.new_folder(checked.algorithm.name)
    with running.scratch_folder() if out is None else nullcontext(Path(out)) as folder:
        summary = running.execute(checked, radio, folder, options, controller)
        where = f" (the run is in {folder})" if store else ""
        shown = AgentTraceback(f"\n{summary['traceback']}") if "traceback" in summary else None
        if summary["status"] == "failed":
            raise RunFailed(summary["reason"] + where) from (errors[0] if errors else shown)
        if summary["status"] == "interrupted" and controller is None:
            raise KeyboardInterrupt(summary["reason"] + where) from shown
        result = Run(folder)
        if not store:
            result._stored.keep_in_memory()
        return result


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | None = None,
    changes: Mapping[str, Any] | None = None,
    radio: str = "packet",
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
) -> Sweep:
    """Run every combination of the values in `vary`, by dotted key, as `sdrbed sweep` does.

    A sweep with failed runs is returned: see `statuses`. Giving the same `out` again resumes it.
    """
    from controller.report import write_sweep_report
    from controller.sweep.dispatch import run_sweep
    from controller.sweep.worklist import SweepOptions

    _check_counts(seeds=seeds, jobs=jobs)
    data = scenario.to_data() if isinstance(scenario, Scenario) else scenario
    source = data if isinstance(data, Mapping) else Path(data)
    plan = read_sweep(source, vary or {}, changes or {}, seeds, choose(radio, RADIOS[:2], "radio"))
    folder = running.new_folder("sweep") if out is None else Path(out)
    stopped = run_sweep(plan, plan_jobs(plan), folder, SweepOptions(jobs=jobs))
    result = Sweep(folder)
    result._results.write_tables()
    write_sweep_report(result._results)
    if stopped:
        kind = KeyboardInterrupt if "interrupted" in stopped else RunFailed
        raise kind(f"the sweep stopped, as {stopped}; what has run is in {folder}")
    return result


def plot(
    *sources: Run | Sweep | str | os.PathLike[str],
    y: str | Iterable[str] = "delivered_pps",
    x: str | None = None,
    only: Mapping[str, Any] | None = None,
    baseline: Mapping[str, Any] | None = None,
    theory: str = "both",
    points: int = 100,
    rename: Mapping[Any, str] | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    legend: str = "above",
    width: str | float = "column",
    height: str | float | None = None,
    out: str | os.PathLike[str] | None = None,
) -> "Figure":
    """One matplotlib figure from sweeps or runs, with the options of `sdrbed plot`.

    `only` maps varied keys to a value or a list of values, and `baseline` one key to one value.
    The figure is saved if there is an `out`. What the command would warn of is a `UserWarning`.
    """
    from controller.report.plot import plot
    from controller.report.plot_request import THEORY_CHOICES, PlotRequest

    if not sources:
        raise BadInput("plot needs a run or a sweep")
    _check_counts(points=points)
    request = PlotRequest(
        y=[y] if isinstance(y, str) else list(y),
        x=x,
        only={key: _labels(values) for key, values in (only or {}).items()},
        baseline=_baseline(baseline),
        theory=choose(theory, THEORY_CHOICES, "choice of theory"),
        points=int(points),
        rename={label(old): new for old, new in (rename or {}).items()},
        xlabel=xlabel,
        ylabel=ylabel,
        xscale=xscale and choose(xscale, ("linear", "log"), "scale"),
        yscale=yscale and choose(yscale, ("linear", "log"), "scale"),
        legend=choose(legend, ("above", "inside", "none"), "place for the legend"),
        width=width,
        height=height,
    )
    stored = [each._stored if isinstance(each, Run) else _folder(each) for each in sources]
    figure, doubts = plot(stored, request, None if out is None else Path(out))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return figure


def solve(scenario: Source, *, time_limit: float = DEFAULT_TIME_LIMIT_S) -> dict[str, Any]:
    """The theory, as `sdrbed solve --json` prints it."""
    if not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise BadInput(f"time_limit: expected a number of seconds, not {time_limit!r}")
    return solving.solve(load(scenario), SolveOptions(time_limit=time_limit))


def open_run(folder: str | os.PathLike[str]) -> Run:
    """A stored run: finished, still going, or cut short."""
    return Run(folder)


def _resolved(source: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    if isinstance(source, Scenario):
        if not changes:
            return source
        source = source.to_data()
    return load_scenario(source, changes or ())


def _check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise BadInput(f"{name}: expected a whole number from 1, not {count!r}")


def _folder(source: Sweep | str | os.PathLike[str]) -> Path:
    return source.folder if isinstance(source, Sweep) else Path(source)


def _labels(values: Any) -> list[str]:
    return list(map(label, values if isinstance(values, list | tuple) else [values]))


def _baseline(given: Mapping[str, Any] | None) -> tuple[str, str] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or len(given) != 1:
        raise BadInput(f"baseline: expected one varied key and its value, not {given!r}")
    ((key, value),) = given.items()
    return key, label(value)


def _array(values: list[Any]) -> NDArray[Any]:
    return np.array(values, object if any(isinstance(v, str) for v in values) else float)
