"""Checks of flows' traffic."""

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.document import Key
from sdrbed_core.scenario.model import Scenario


def check_rates(scenario: Scenario, place: Key | None = None) -> None:
    """Refuse rates at which a run would do little but create packets and drop them."""
    frame_time, excess = scenario.radio.frame_time, 0.0
    for name, flow in scenario.flows.items():
        if isinstance(flow.rate, float) and flow.rate * frame_time > limits.OVERLOAD:
            excess += flow.rate * max(scenario.duration, 10.0)
            if excess > limits.EXCESS_PACKETS:
                raise ScenarioProblem(
                    place or ("flows", name, "rate"),
                    f"a rate of {flow.rate:g} packets/s cannot be simulated: a link carries about "
                    f"{1 / frame_time:.3g}. For a queue that is never empty, write saturated",
                )
