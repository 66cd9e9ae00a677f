"""Tries each family's default on random ordinary networks, over a slow and lossy side channel.

Each other module in this folder is a trial, named for its family, with:

    draw(random)   A scenario as plain data, with `radio.frame_time` in seconds.
    figures(run)   Named numbers, None where one does not apply. `run()` gives that scenario's
                   summary, with the data as `scenario`; `run(changes, theory=False)`, a baseline's.
    BOUNDS         The least and the most that each figure may be.
    TESTED         The seeds that the test suite runs.

A trial FAMILY_everyday draws from `everyday`, and takes its figures and bounds from `comparison`.
"""

import importlib
from pathlib import Path
from random import Random

import sdrbed
from tests.support.ordinary.comparison import pooled
from tests.support.scenarios import simulate

_SHARED = {"harness", "everyday", "comparison"}
FAMILIES = sorted({path.stem for path in Path(__file__).parent.glob("*.py")} - _SHARED)
DELAYS_IN_FRAMES = (0, 1, 2, 4)
LOSSES = (0, 0.02, 0.05, 0.1)
REPEATS = 5
"""One run of an overloaded network is so noisy that a baseline often misses against itself. So
an everyday network that misses is judged on the mean of this many, the first among them."""


def part(family):
    return importlib.import_module(f"tests.support.ordinary.{family}")


def scenario(family, seed):
    random = Random(f"{family} {seed}")
    delay, loss = random.choice(DELAYS_IN_FRAMES), random.choice(LOSSES)
    data = part(family).draw(random)
    return data | {
        "seed": seed,
        "control": {"delay": delay * data["radio"]["frame_time"], "loss": loss},
    }


def figures(family, seed, repeats=1):
    """`repeats` averages an everyday trial over as many runs of the network, with other seeds."""
    data = scenario(family, seed)

    def run(changes=None, theory=True):
        if not theory:
            runs = [simulate(data | {"seed": seed + 10_000 * n}, changes) for n in range(repeats)]
            return (pooled(runs) if repeats > 1 else runs[0]) | {"scenario": data}
        return sdrbed.run(sdrbed.load(data, changes), store=False).summary | {"scenario": data}

    return {name: value for name, value in part(family).figures(run).items() if value is not None}


def judged(family, seed):
    """The figures, and of how many runs they are."""
    measured = figures(family, seed)
    if family.endswith("_everyday") and out_of_bounds(family, measured):
        return figures(family, seed, REPEATS), REPEATS
    return measured, 1


def out_of_bounds(family, measured):
    bounds = part(family).BOUNDS
    return {
        name: value
        for name, value in measured.items()
        if not bounds[name][0] <= value <= bounds[name][1]
    }
