"""A run on the packet radio that another program advances, step by step."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from controller.runs import series
from controller.runs.memory import built_with_room
from controller.runs.recorder import review
from controller.runs.summary import Totals
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import Sample, sample_times
from sdrbed_core.metrics.totals import counting_time
from sdrbed_core.node import mistakes
from sdrbed_core.node.agent import Agent
from sdrbed_core.scenario import Scenario, scenario_notes
from sdrbed_core.scenario.deploy import live_change
from sim_backend.packet import Simulation


class SteppedRun:
    """Nothing is stored. Left unchanged, it sends the same frames as `run`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        with _agents_errors():
            self._simulation = built_with_room(scenario, partial(Simulation, scenario))
        self._totals = Totals(scenario.to_data())
        self._sample_times = sample_times(self._simulation.network)
        self._last_sample, self._next_sample = 0.0, next(self._sample_times)

    @property
    def now(self) -> float:
        return self._simulation.clock.now

    @property
    def done(self) -> bool:
        return self.now >= self.scenario.duration

    @property
    def agents(self) -> dict[str, Agent[Any]]:
        """By node. Between steps, the caller may read them and call their methods."""
        return {name: station.agent for name, station in self._simulation.stations.items()}

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change live settings or flows' rates from now on, with the keys of `sdrbed set`."""
        for node, events in live_change(self.scenario, changes, self.now, Path()).items():
            for event in events:
                with _agents_errors():
                    self._simulation.stations[node].apply(event)

    def step(self, seconds: float) -> dict[str, Any]:
        """Advance, up to the scenario's duration, and return what was measured meanwhile.

        That is `time_s`, and `links`, `flows` and `nodes` by name with the columns of `export`.
        """
        if not (isinstance(seconds, Real) and float(seconds) > 0):
            raise BadInput(f"a step is a positive number of seconds, not {seconds!r}")
        if self.done:
            raise RunFailed(f"the simulation has reached its duration, {self.now:g} s")
        network, start = self._simulation.network, self.now
        end, samples = min(start + seconds, network.duration), []
        while self._next_sample < end + 1e-9 * seconds and not self.done:
            samples += self._run_until(self._next_sample)
            self._last_sample = self._next_sample
            self._next_sample = next(self._sample_times, network.duration)
        if self.now < end - 1e-9 * seconds:
            samples += self._run_until(end)
        window = counting_time(start, self.now, network.frame_time, network.slots is not None)
        return {"time_s": self.now} | {
            kind: series.interval(samples, kind, window if kind == "flows" else self.now - start)
            for kind in series.KINDS
        }

    def summary(self) -> dict[str, Any]:
        """As a run's, up to now, without theory."""
        scenario = self.scenario
        facts: dict[str, Any] = {"radio": "packet", "slotted": scenario.family.slots is not None}
        facts |= {"theory": {}, "notes": scenario_notes(scenario, "packet")}
        status = "completed" if self.done else "running"
        return self._totals.summary(facts, status, None, partial(review, scenario))

    def _run_until(self, time: float) -> list[Sample]:
        with _agents_errors():
            self._simulation.clock.run_until(time)
            samples = self._simulation.sample(final=self.done)
        for sample in samples:
            self._totals.add(sample, (self._last_sample, self._next_sample))
        return samples


@contextmanager
def _agents_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        failure = mistakes.explain(error)
        if failure is None or failure is error:
            raise
        raise failure from error
