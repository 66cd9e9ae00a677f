"""Scenarios in which some nodes run another algorithm than the rest."""

from collections.abc import Iterator
from contextlib import contextmanager

from sdrbed_core.config.settings import AlgorithmSettings
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.network import SlotPlan
from sdrbed_core.scenario.document import Key
from sdrbed_core.scenario.model import Scenario


@contextmanager
def blamed_at(place: Key) -> Iterator[None]:
    """An algorithm blames keys under `algorithm`, wherever its section stands."""
    try:
        yield
    except ScenarioProblem as problem:
        if problem.key[:1] != ("algorithm",):
            raise
        raise ScenarioProblem((*place, *problem.key[1:]), problem.cause) from problem.__cause__


def algorithm_notes(scenario: Scenario, radio: str) -> list[str]:
    """Lets each of the scenario's algorithms check it, as if all nodes ran that one."""
    notes = []
    for place, view in _views(scenario):
        if view.family.check is not None:
            with blamed_at(place):
                notes += view.family.check(view, radio)
    return list(dict.fromkeys(notes))


def check_mixture(scenario: Scenario) -> None:
    (_, main), *others = _views(scenario)
    plan = _slots(main) if others else None
    for place, view in others:
        own, pair = _slots(view), f"{_label(view.algorithm)} and {_label(main.algorithm)}"
        if (own is None) != (plan is None):
            raise ScenarioProblem(place, f"of {pair}, one needs slots and the other has none")
        if own not in (plan, SlotPlan()):
            cause = f"{pair} need different pilots or tones in a slot, which follows the latter"
            raise ScenarioProblem(place, cause)
        if not view.family.routes and any(f.path is None for f in scenario.flows.values()):
            raise ScenarioProblem(place, f"{view.family.name} cannot pass on a flow with no path")
    ends = [(link.sender, link.receiver) for link in scenario.links.values()] if others else []
    for sender, receiver in ends:
        _check_pair(scenario, sender, receiver, "link", "at both ends of a link")
        _check_pair(scenario, ends[0][0], sender, "network", "on every link")


def _check_pair(scenario: Scenario, one: str, other: str, scope: str, where: str) -> None:
    labels = {node: _label(scenario.algorithm_at(node)[1]) for node in (one, other)}
    for node, partner in (one, other), (other, one):
        if labels[one] != labels[other] and scenario.algorithm_at(node)[0].same_on in (
            scope,
            "network",
        ):
            blamed = node if scenario.nodes[node].algorithm else partner
            cause = f"{labels[node]} must run {where}, but {partner!r} runs {labels[partner]}"
            raise ScenarioProblem(("nodes", blamed, "algorithm"), cause)


def _views(scenario: Scenario) -> list[tuple[Key, Scenario]]:
    others = scenario.other_algorithms().items()
    return [(("algorithm",), scenario), *((("nodes", n, "algorithm"), view) for n, view in others)]


def _slots(scenario: Scenario) -> SlotPlan | None:
    """What the algorithm cannot do without."""
    plan = scenario.family.slots(scenario) if scenario.family.slots else None
    return None if plan is None else SlotPlan(plan.sounders, plan.tone_symbols)


def _label(settings: AlgorithmSettings) -> str:
    policy = getattr(settings, "policy", None)
    return f"{settings.name} ({policy})" if policy else settings.name
