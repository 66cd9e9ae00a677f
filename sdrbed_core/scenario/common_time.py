"""Whether a scenario's nodes must agree on the time, and whether the iq radio gives it to them."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sdrbed_core.scenario.model import Scenario


def needs_common_time(scenario: "Scenario") -> bool:
    running = map(scenario.algorithm_at, scenario.nodes) if scenario.is_mixed else ()
    return any(
        algorithm.slots is not None or (algorithm.common_time and algorithm.common_time(settings))
        for algorithm, settings in ((scenario.family, scenario.algorithm), *running)
    )


def has_free_clocks(scenario: "Scenario") -> bool:
    flaws = scenario.radio.flaws()
    return flaws is not None and flaws.clocks == "free" and needs_common_time(scenario)


def has_gain_errors(scenario: "Scenario") -> bool:
    flaws = scenario.radio.flaws()
    return flaws is not None and flaws.gain_error > 1
