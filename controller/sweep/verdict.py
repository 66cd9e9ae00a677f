"""Says in a sentence which of two policies is better, by how much and how surely."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.runs.headline import number_text
from controller.runs.quantities import quantity
from controller.sweep.differences import Difference
from controller.sweep.estimates import t_quantile
from controller.sweep.plan import describe
from controller.sweep.results import SweepResults

_JUDGED = {
    "delivered_pps": ("throughput", 1),
    "delivered_bps": ("goodput", 1),
    "mean_delay_s": ("mean delay", -1),
    "jain_index": ("Jain's index", 1),
}
"""Each one's name in a sentence, and the sign of an improvement."""
_SLIGHT = 0.001
_MOST_SENTENCES = 8


class _Comparison(NamedTuple):
    field: str
    setting: str
    """Of the other varied keys."""
    difference: Difference

    @property
    def gain(self) -> float:
        return _JUDGED[self.field][1] * self.difference.mean

    def stands_out(self, among: int = 1) -> bool:
        """From chance, with Bonferroni's allowance for its being one of several."""
        mean, spread, runs, baseline_mean = self.difference
        widened = spread * t_quantile(runs, 0.05 / among) / t_quantile(runs) if spread else 0
        return abs(mean) > max(widened, _SLIGHT * baseline_mean)

    def size(self, amount: float) -> str:
        if (base := self.difference.baseline_mean) > 0:
            return f"{number_text(100 * abs(amount) / base, 2)}%"
        return quantity(self.field).text(abs(amount))


def verdicts(results: SweepResults) -> list[str]:
    """One for each value that is compared with the baseline."""
    if results.baseline is None:
        return []
    key, baseline = results.baseline
    found = (
        (value, list(_comparisons(results, key, value))) for value in results.manifest.vary[key]
    )
    return [_sentence(key, value, baseline, own) for value, own in found if own][:_MOST_SENTENCES]


def _comparisons(results: SweepResults, key: str, value: str) -> Iterator[_Comparison]:
    vary = results.manifest.vary
    for values, by_field in results.differences.items():
        setting = {k: v for k, v in zip(vary, values, strict=True) if len(vary[k]) > 1}
        if setting.pop(key) == value:
            for field in (field for field in _JUDGED if field in by_field):
                if field != _redundant(by_field):
                    yield _Comparison(field, describe(setting, setting.values()), by_field[field])


def _redundant(by_field: dict[str, Difference]) -> str:
    """Goodput stands for throughput, unless the two tell the same."""
    packets, bits = by_field.get("delivered_pps"), by_field.get("delivered_bps")
    if not (packets and bits and packets.baseline_mean and bits.baseline_mean):
        return "delivered_bps"
    apart = packets.mean / packets.baseline_mean - bits.mean / bits.baseline_mean
    return "delivered_pps" if abs(apart) > _SLIGHT else "delivered_bps"


def _sentence(key: str, value: str, baseline: str, every: list[_Comparison]) -> str:
    seeds = max(each.difference.runs for each in every)
    every = [each for each in every if each.difference.runs > 1 or seeds == 1]
    shown = [each for each in every if each.stands_out()]
    basis = f"{seeds} paired seeds, 95% confidence"
    if seeds == 1:
        basis = "one seed, so this may be chance: run more with --seeds"
    if not shown:
        return f"No difference shows between {key}={value} and {baseline} ({basis})."
    signs = {each.gain > 0 for each in shown}
    better, worse = (value, baseline) if True in signs else (baseline, value)
    sure = any(each.stands_out(len(every)) for each in shown)
    verb = "did" if seeds == 1 else "is" if sure else "is probably"
    settings, telling = (len({each.setting for each in some}) for some in (every, shown))
    head = f"{key}={better} {verb} better than {worse}"
    if telling < settings:
        head += f" in {telling} of {settings} settings, and the rest show no difference"
    if len(signs) > 1:
        head = f"Neither {key}={value} nor {baseline} {verb.split()[0]} better in every way"
    kinds = dict.fromkeys((each.field, each.gain > 0) for each in shown)
    clauses = (
        _clause([each for each in shown if (each.field, each.gain > 0) == kind], settings)
        for kind in kinds
    )
    return f"{head}. With {value}, {'; '.join(clauses)} ({basis})."


def _clause(alike: list[_Comparison], settings: int) -> str:
    """Of one quantity that differs in one direction."""
    first, (mean, spread, *_) = alike[0], alike[0].difference
    size = first.size(mean) + (f" ± {first.size(spread)}" if spread else "")
    where = f" at {first.setting}" if settings > 1 else ""
    if len(alike) > 1:
        alike.sort(key=lambda each: abs(each.gain) / (each.difference.baseline_mean or 1e-300))
        size = " to ".join(dict.fromkeys(each.size(each.gain) for each in (alike[0], alike[-1])))
        where = f" in {len(alike)} of {settings} settings"
    return f"{_JUDGED[first.field][0]} is {size} {'higher' if mean > 0 else 'lower'}{where}"
