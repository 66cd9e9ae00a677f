"""How far a sender moves towards its best reply, update after update."""

from collections.abc import Iterator
from itertools import count

from sdrbed_algorithms.threshold.settings import ThresholdSettings


def step_sizes(settings: ThresholdSettings) -> Iterator[float]:
    """The paper's two diminishing rules, from 1."""
    step = 1.0
    for update in count(1):
        yield step
        if settings.step_rule == 1:
            step *= 1 - settings.step_decay * step
        else:
            step = (step + settings.step_offset) / (1 + settings.step_decay * update)
