"""What a sweep runs, from a sweep file and the command line. Every run is validated here."""

import hashlib
import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import msgspec
from pydantic import BeforeValidator, Field

from controller.runs.identity import recording_digests
from controller.sweep.varied import MOST_RUNS, expand_range
from sdrbed_core.config.settings import Count, Section, setting
from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import load_scenario
from sdrbed_core.scenario.document import parse_document, read_document
from sdrbed_core.scenario.overrides import Overrides, parse_overrides, plain

_Values = Annotated[list[Any], Field(min_length=1), BeforeValidator(expand_range)]


class SweepFile(Section):
    description: str | None = setting(None, "What the sweep shows.")
    scenario: str = setting(..., "The scenario's file, relative to this one.")
    changes: dict[str, Any] | None = setting(None, "Values for every run, by key.", alias="set")
    vary: dict[str, _Values] | None = setting(None, "Lists or ranges of values, by key.")
    seeds: Count = setting(1, "Runs of each combination.", ge=1)


@dataclass
class SweepPlan:
    scenario: Path | Mapping[str, Any]
    description: str | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    vary: dict[str, list[Any]] = field(default_factory=dict)
    seeds: int = 1
    radio: str = "packet"
    origins: dict[str, str] = field(default_factory=dict)
    """Where each changed or varied key was written."""


@dataclass(frozen=True)
class PlannedRun:
    """One run. It holds its resolved scenario, so it needs no file, here or on a cluster."""

    values: tuple[str, ...]
    """The labels of its varied values."""
    seed: int
    packed: bytes
    digest: str


def read_sweep(
    source: Path | Mapping[str, Any],
    vary: Iterable[str] | Mapping[str, Iterable[Any]],
    changes: Overrides,
    seeds: int | None,
    radio: str,
) -> SweepPlan:
    """`source` is a scenario or a sweep file. The arguments add to it or replace its entries."""
    sweep = _from_file(source) if isinstance(source, Path) else SweepPlan(source)
    varied, changed = _parse_vary(vary), dict(parse_overrides(changes))
    for key in changed:
        if key in varied:
            raise BadInput(f"{key} is given to both --set and --vary")
        sweep.vary.pop(key, None)
    sweep.vary |= varied
    sweep.origins |= dict.fromkeys(changed, "--set") | dict.fromkeys(varied, "--vary")
    sweep.changes = {k: v for k, v in (sweep.changes | changed).items() if k not in sweep.vary}
    sweep.radio = radio
    if "seed" in varied and seeds is None:
        sweep.seeds = 1
    sweep.seeds = seeds or sweep.seeds
    if "seed" in sweep.vary and sweep.seeds > 1:
        raise BadInput("give a list of seeds or a number of seeds, not both")
    for key, values in sweep.vary.items():
        labels = [label(value) for value in values]
        if len(set(labels)) < len(labels):
            raise BadInput(f"{key}: the value {max(labels, key=labels.count)} is repeated")
    runs = math.prod(map(len, sweep.vary.values())) * sweep.seeds
    if runs > MOST_RUNS:
        raise BadInput(f"the sweep has {runs:,} runs, above the limit of {MOST_RUNS:,}")
    return sweep


def varied_labels(sweep: SweepPlan) -> dict[str, list[str]]:
    """Listed seeds are repeats of one combination, so they are not among these."""
    return {key: list(map(label, values)) for key, values in sweep.vary.items() if key != "seed"}


def label(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(label, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {label(item)}" for key, item in value.items()) + "}"
    return "null" if value is None else str(value)


def describe(keys: Iterable[str], labels: Iterable[str]) -> str:
    return ", ".join(f"{key}={text}" for key, text in zip(keys, labels, strict=True))


def plan_jobs(
    sweep: SweepPlan, progress: Callable[[str], None] = lambda line: None
) -> list[PlannedRun]:
    keys = list(varied_labels(sweep))
    source = sweep.scenario
    written = read_document(source).data if isinstance(source, Path) else dict(source)
    sections = [*(written if isinstance(written, dict) else ()), *sweep.changes, *keys]
    generated = any(key.partition(".")[0] == "layout" for key in sections)
    jobs: list[PlannedRun] = []
    for values in product(*(sweep.vary[key] for key in keys)):
        labels = tuple(map(label, values))
        changes = sweep.changes | dict(zip(keys, values, strict=True))
        try:
            for data in _repeats(sweep, changes, generated):
                jobs.append(_job(labels, data))
                progress(f"Checked {len(jobs)} runs")
        except BadInput as error:
            if not keys:
                raise
            raise BadInput(f"with {describe(keys, labels)}: {error}") from None
    if len({(job.values, job.seed) for job in jobs}) < len(jobs):
        raise BadInput("seed: a value is repeated")
    return jobs


def unpack(packed: bytes) -> Any:
    return msgspec.json.decode(zlib.decompress(packed))


def _from_file(file: Path) -> SweepPlan:
    document = read_document(file)
    if not (isinstance(document.data, dict) and document.data.keys() & {"scenario", "vary"}):
        return SweepPlan(file)
    with document.blamed():
        written = SweepFile.model_validate(document.data)
    return SweepPlan(
        file.parent / written.scenario,
        written.description,
        dict(written.changes or {}),
        dict(written.vary or {}),
        written.seeds,
        origins={
            key: f"{file.name}, line {document.lines.get((section, key))}, under {section}"
            for section, keys in (("set", written.changes), ("vary", written.vary))
            for key in keys or ()
        },
    )


def _parse_vary(arguments: Iterable[str] | Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if isinstance(arguments, Mapping):
        return {key: _values(key, values) for key, values in arguments.items()}
    varied: dict[str, list[Any]] = {}
    for text in arguments:
        key, _, listed = (part.strip() for part in text.partition("="))
        try:
            values = expand_range(listed)
        except ValueError as error:
            raise BadInput(f"--vary {key}: {error}") from None
        if values is listed:  # as a YAML list, so that commas in brackets and quotes do not split
            values = parse_document(f"[{listed}]", f"--vary {key}").data
        if not key or not values or not isinstance(values, list):
            raise BadInput(f"--vary {text}: expected KEY=A,B,..., such as duration=10s,20s")
        if key in varied:
            raise BadInput(f"--vary {key}: is given twice; list its values once, with commas")
        varied[key] = values
    return varied


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    if not several or not (listed := list(values)):
        raise BadInput(f"vary: {key} needs a list of values, not {values!r}")
    return list(map(plain, listed))


def _repeats(
    sweep: SweepPlan, changes: dict[str, Any], generated: bool
) -> Iterator[dict[str, Any]]:
    """One combination's scenario under each seed."""

    def load(more: dict[str, Any]) -> dict[str, Any]:
        # From the general to the particular, so that no change wipes out another.
        ordered = sorted(
            (changes | more).items(), key=lambda item: (item[0].count("."), "*" not in item[0])
        )
        return load_scenario(sweep.scenario, dict(ordered), sweep.radio, sweep.origins).to_data()

    if "seed" in sweep.vary:
        yield from (load({"seed": seed}) for seed in sweep.vary["seed"])
        return
    first = load({})
    yield first
    for seed in range(first["seed"] + 1, first["seed"] + sweep.seeds):
        # Only a layout depends on the seed, and a table of gains is slow to read again.
        yield load({"seed": seed}) if generated else first | {"seed": seed}


def _job(labels: tuple[str, ...], data: dict[str, Any]) -> PlannedRun:
    # Neither the wording nor the place of the files changes a result.
    essence = data | {"description": None, "channel": data["channel"] | {"origin": None}}
    essence |= recording_digests(data)
    digest = hashlib.sha256(msgspec.json.encode(essence)).hexdigest()
    return PlannedRun(labels, data["seed"], zlib.compress(msgspec.json.encode(data), 1), digest)
