"""Each family's default on random ordinary networks: the table in docs/measurements.md.

Exits with 1 if any figure is out of its bounds.
"""

import argparse
import json
import math
import statistics
import sys
import time
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.ordinary import harness

HEADINGS = ("Family", "Figure", "Networks", "Median", "Worst (seed)", "Bounds", "Outside")


def worst(by_seed: dict[int, float], least: float, most: float) -> str:
    """The lowest value if there is a lower bound, and the highest if there is an upper one."""
    ends = [pick for pick, bound in ((min, least), (max, most)) if math.isfinite(bound)]
    seeds = [pick(by_seed, key=by_seed.__getitem__) for pick in ends]
    return " to ".join(f"{by_seed[seed]:.3g} ({seed})" for seed in seeds)


def allowed(least: float, most: float) -> str:
    if math.isfinite(least) and math.isfinite(most):
        return f"{least:g} to {most:g}"
    return f"≥ {least:g}" if math.isfinite(least) else f"≤ {most:g}"


def report(family: str, seeds: range) -> bool:
    """Prints a row for each of the family's figures. Returns whether all were within bounds."""
    values: dict[str, dict[int, float]] = defaultdict(dict)
    outside: dict[str, list[int]] = defaultdict(list)
    began, repeated = time.process_time(), 0
    for seed in seeds:
        measured, runs = harness.judged(family, seed)
        repeated += runs > 1
        print(family, seed, {k: round(v, 3) for k, v in measured.items()}, file=sys.stderr)
        for name, value in measured.items():
            values[name][seed] = value
        for name in harness.out_of_bounds(family, measured):
            outside[name].append(seed)
    spent = time.process_time() - began
    print(f"{family}: {repeated} repeated; {spent:.0f} CPU-seconds", file=sys.stderr)
    for name, by_seed in values.items():
        bounds = harness.part(family).BOUNDS[name]
        cells = (
            f"`{family}`",
            name,
            len(by_seed),
            f"{statistics.median(by_seed.values()):.3g}",
            worst(by_seed, *bounds),
            allowed(*bounds),
            len(outside.get(name, ())),
        )
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
    return not outside


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=harness.FAMILIES, help="only this one")
    parser.add_argument("--networks", type=int, default=50, help="for each family")
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--show", type=int, metavar="SEED", help="print a scenario and stop")
    options = parser.parse_args()
    if options.show is not None:
        if options.family is None:
            parser.error("--show needs --family")
        print(json.dumps(harness.scenario(options.family, options.show), indent=1))
        return
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    seeds = range(options.first, options.first + options.networks)
    families = [options.family] if options.family else harness.FAMILIES
    held = [report(family, seeds) for family in families]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
