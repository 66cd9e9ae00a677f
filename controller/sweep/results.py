"""A sweep's runs as a table, and each combination's means with their confidence intervals."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from controller.runs.headline import number_text
from controller.runs.notes import KINDS
from controller.runs.quantities import COMPARED, HEADLINE, leading, quantity
from controller.runs.series import Row, columns, save_csv
from controller.sweep.differences import Difference, Groups, Values, differences
from controller.sweep.estimates import Estimate, estimates
from controller.sweep.folder import outcome, read_manifest
from controller.sweep.plan import describe
from controller.sweep.run_result import (
    POINTS,
    drop_partial_bit_rates,
    having,
    measured_beside,
    result_of,
)
from controller.sweep.varied import compared_key
from sdrbed_core.config.settings import suggestion
from sdrbed_core.errors import BadInput

_ALWAYS = (
    "offered_pps", "delivered_pps", "geomean_pps", "jain_index", "mean_delay_s", "dropped_share",
    "objective", "predicted.objective", "optimum.objective",
)  # fmt: skip
"""Columns that stand even if no run has a value for them."""
OBJECTIVES = "predicted.objective", "optimum.objective", "share_of_optimum"
_MOST_NOTES = 8
_MOST_NAMED = 3
_NUMBERS = re.compile(r"[-\d.]+")
_TELLING = 50
"""The characters at the start of a note that tell its kind."""
_SIGNED_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)


class SweepResults:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.runs = [result_of(each, outcome(folder / each.path)) for each in self.manifest.runs]
        self.statuses = Counter(run.status for run in self.runs)
        self.completed: Groups = {}
        """By combination. Only these runs count in means."""
        for run in self.runs:
            group = self.completed.setdefault(run.entry.values, [])
            if run.status == "completed":
                group.append(run)
        for group in self.completed.values():
            drop_partial_bit_rates(group)
        self.means = {
            values: estimates([run.figures for run in group])
            for values, group in self.completed.items()
        }
        self.seeds = len(self.runs) // len(self.completed)
        """How many runs were planned for each combination."""
        key = compared_key(self.manifest.vary)
        self.baseline = None if key is None else (key, self.manifest.vary[key][0])
        """The key whose values are compared, and the value with which."""
        counted = [run for run in self.runs if run.status == "completed"]
        telling = {name for run in counted for name in leading(run.figures)}
        self.leading = [name for name in HEADLINE if name in telling]
        self._turnarounds = sorted({run.details["turnaround_s"] for run in counted})

    @property
    def turnaround(self) -> list[str]:
        """A phrase, if all runs had the same one and it is not 0."""
        common = self._turnarounds if len(self._turnarounds) == 1 else []
        return [f"turnaround of {quantity('turnaround_s').text(each)}" for each in common if each]

    @cached_property
    def differences(self) -> dict[Values, dict[str, Difference]]:
        return differences(self.completed, *self.place(*self.baseline)) if self.baseline else {}

    def place(self, key: str, value: str) -> tuple[int, str]:
        """A key's position among the varied, and its value as the sweep spells it."""
        vary = self.manifest.vary
        if key not in vary:
            raise BadInput(f"{self.folder}: does not vary {key!r}; {suggestion(key, vary)}")
        alike = [text for text in vary[key] if _squeezed(text) == _squeezed(value)]
        if not alike:
            raise BadInput(
                f"{self.folder}: {key} is never {value!r}; {suggestion(value, vary[key])}"
            )
        return list(vary).index(key), value if value in alike else alike[0]

    def mean_texts(self, names: list[str]) -> dict[Values, dict[str, str]]:
        return {values: {n: self.mean_text(values, n) for n in names} for values in self.means}

    def difference_texts(self) -> dict[Values, dict[str, str]]:
        return {
            values: {name: found[name].text(self.seeds) for name in COMPARED if name in found}
            for values, found in self.differences.items()
        }

    def mean_text(self, values: Values, name: str) -> str:
        """Theory for only some seeds stands beside what was measured with those."""
        found, runs = self.means[values].get(name), self.completed[values]
        if found is None:
            return ""
        measured = measured_beside(runs, name) if found.runs < len(runs) else None
        remark = "" if measured is None else f"measured {number_text(measured)}"
        return found.text(len(runs), remark)

    def write_tables(self) -> None:
        keys = list(self.manifest.vary)
        header = [*keys, "seed", "status", "reason", "run"]
        header += columns([dict.fromkeys(_ALWAYS), *(run.figures for run in self.runs)])
        header += columns(run.details for run in self.runs)
        save_csv(self.folder / "results.csv", header, self.run_rows())
        header = [*keys, "quantity", *Estimate._fields, "measured_mean"]
        save_csv(self.folder / "means.csv", header, self.mean_rows())
        header = [*keys, "baseline", "quantity", *Difference._fields]
        save_csv(self.folder / "differences.csv", header, self.difference_rows())

    def warnings(self) -> list[str]:
        """Reasons not to quote the means as they stand."""
        lines = list(doubts(self.completed, self.manifest.vary))
        if len(self._turnarounds) > 1 and not any("turnaround" in k for k in self.manifest.vary):
            least, *_, most = map(quantity("turnaround_s").text, self._turnarounds)
            lines.append(f"Turnarounds differ, from {least} to {most}; set radio.turnaround.")
        for point in POINTS:
            column = f"{point}.objective"
            counts = [(len(having(runs, column)), len(runs)) for runs in self.completed.values()]
            if partly := [(some, every) for some, every in counts if 0 < some < every]:
                some, every = map(sum, zip(*partly, strict=True))
                lines.append(
                    f"In {len(partly)} of {len(counts)} combinations only some seeds have "
                    f"{column} ({some} of {every} runs). Charts leave it out there, and tables "
                    "give what those seeds measured."
                )
        return lines

    def notes(self) -> list[str]:
        """The warnings, and then the commonest other notes of the runs that count."""
        return self.warnings() + self.other_notes()

    def other_notes(self) -> list[str]:
        """Remarks are free text: those that begin alike, but for their numbers, count as one."""
        alike = defaultdict(list)
        for run in (run for group in self.completed.values() for run in group):
            texts = (each["text"] for each in run.findings if each["code"] == "remark")
            kinds = {_NUMBERS.sub("", text)[:_TELLING]: text for text in texts}
            for kind, note in kinds.items():
                alike[kind].append(note)
        lines = [
            f"In {len(notes)} of {len(self.runs)} runs{', for example' * (len(set(notes)) > 1)}: "
            + notes[0]
            for notes in sorted(alike.values(), key=len, reverse=True)
        ]
        lines[:0] = _tallies(self.completed, self.manifest.vary, ["radio_faults"])
        if len(lines) > _MOST_NOTES:
            lines[_MOST_NOTES:] = ["There are more; sdrbed show prints a run's own."]
        return lines

    def to_data(self) -> dict[str, Any]:
        return {
            "runs": dict(self.statuses),
            "notes": self.notes(),
            "combinations": [
                {
                    "values": dict(zip(self.manifest.vary, values, strict=True)),
                    "means": {name: found._asdict() for name, found in means.items()},
                    "differences": {
                        name: found._asdict()
                        for name, found in self.differences.get(values, {}).items()
                    },
                }
                for values, means in self.means.items()
            ],
            "baseline": self.baseline and dict([self.baseline]),
        }

    def _varied(self, values: Values) -> Row:
        # As text, a negative number would be marked against being taken for a formula.
        cells = [Decimal(text) if _SIGNED_NUMBER.fullmatch(text) else text for text in values]
        return dict(zip(self.manifest.vary, cells, strict=True))

    def run_rows(self) -> Iterator[Row]:
        for run in self.runs:
            entry = run.entry
            own = {"seed": entry.seed, "status": run.status, "reason": run.reason}
            yield run.figures | run.details | self._varied(entry.values) | own | {"run": entry.path}

    def mean_rows(self) -> Iterator[Row]:
        for values, group in self.completed.items():
            means = self.means[values] | estimates([run.details for run in group])
            for name, found in means.items():
                beside = {"measured_mean": measured_beside(group, name)}
                yield self._varied(values) | {"quantity": name} | found._asdict() | beside

    def difference_rows(self, baseline: tuple[str, str] | None = None) -> Iterator[Row]:
        if not (baseline := baseline or self.baseline):
            return
        place, value = self.place(*baseline)
        for values, by_name in differences(self.completed, place, value).items():
            for name, found in by_name.items():
                own = {"baseline": f"{baseline[0]}={value}", "quantity": name}
                yield self._varied(values) | own | found._asdict()


def doubts(groups: Groups, keys: Iterable[str]) -> Iterator[str]:
    """How many runs had each doubt about their results, and in which combinations."""
    return _tallies(groups, keys, [code for code, kind in KINDS.items() if kind.severity != "info"])


def _tallies(groups: Groups, keys: Iterable[str], codes: list[str]) -> Iterator[str]:
    total = sum(map(len, groups.values()))
    for code in codes:
        counts = Counter(
            values
            for values, runs in groups.items()
            for run in runs
            if any(each["code"] == code for each in run.findings)
        )
        places = [f"{n} with {describe(keys, v)}" for v, n in counts.most_common(_MOST_NAMED)]
        if more := len(counts) - len(places):
            places.append(f"the rest in {more} more combination{'s' * (more > 1)}")
        if counts:
            where = f": {'; '.join(places)}" if counts.total() < total and len(groups) > 1 else ""
            yield f"{counts.total()} of {total} runs {KINDS[code].tally}{where}."


def _squeezed(label: str) -> str:
    return "".join(label.split()).casefold()
