"""The Python API for experiments: load, run, solve and read back."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.runs import running, series, solving
from controller.runs.options import RunOptions
from controller.runs.store import StoredRun
from sdrbed_core.config.settings import (
    choose,
)
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.plugins.theory import DEFAULT_TIME_LIMIT_S, SolveOptions
from sdrbed_core.scenario import (
    Scenario,
    for_radio,
    load_scenario,
    scenario_from_data,
    scenario_notes,
)
from sdrbed_core.scenario.checks import RADIOS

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

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.summary['status']}>"

    def series(self, kind: str, name: str) -> dict[str, NDArray[Any]]:
        """The columns of `sdrbed export` for one link, flow or node. Gaps are NaN."""
        kind = _choice(kind, series.KINDS, "kind of series")
        if name not in self.scenario[kind]:
            name = _choice(name, self.scenario[kind], kind[:-1])
        table = [row for row in series.rows(self._stored, kind) if row.pop(kind[:-1]) == name]
        return {key: _array([row.get(key) for row in table]) for key in series.columns(table)}

    def frame(self, kind: str = "flows") -> Any:
        """The table of `sdrbed export` as a pandas DataFrame."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("Run.frame needs pandas; Run.series does not") from error
        kind = _choice(kind, series.KINDS, "kind of series")
        return pandas.DataFrame(series.rows(self._stored, kind))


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
) -> Run:
    """Run a scenario and store it in `out`, or else in a new folder under `runs/`.

    Raises `RunFailed` if it fails, and `KeyboardInterrupt` if it is interrupted; what was measured
    is stored even so. A degraded run is returned: see `summary["status"]`.
    """
    radio = _choice(radio, RADIOS, "radio")
    checked = for_radio(_resolved(scenario), radio)
    folder = running.new_folder(checked.algorithm.name) if out is None else Path(out)
    options = RunOptions(keys=None if keys is None else Path(keys))
    summary = running.execute(checked, radio, folder, options, controller)
    if summary["status"] == "failed":
        raise RunFailed(f"{summary['reason']} (the run is in {folder})")
    if summary["status"] == "interrupted" and controller is None:
        raise KeyboardInterrupt(f"what was measured is in {folder}")
    return Run(folder)


def solve(scenario: Source, *, time_limit: float = DEFAULT_TIME_LIMIT_S) -> dict[str, Any]:
    """The theory, as `sdrbed solve --json` prints it."""
    if not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise BadInput(f"time_limit: expected a number of seconds, not {time_limit!r}")
    return solving.solve(load(scenario), SolveOptions(time_limit=time_limit))


def open_run(folder: str | os.PathLike[str]) -> Run:
    return Run(folder)


def _resolved(source: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    if isinstance(source, Scenario):
        if not changes:
            return source
        source = source.to_data()
    if isinstance(source, Mapping):
        return scenario_from_data(source, overrides=changes or (), folder=Path())
    return load_scenario(Path(source), changes or ())


def _choice(word: str, choices: Any, kind: str) -> str:
    try:
        return choose(word, choices, kind)
    except ValueError as error:
        raise BadInput(str(error)) from None


def _array(values: list[Any]) -> NDArray[Any]:
    return np.array(values, object if any(isinstance(v, str) for v in values) else float)
