"""Refusals and notes that are the same for several families."""

from collections.abc import Container, Mapping

from sdrbed import AlgorithmSettings, Scenario, ScenarioProblem
from sdrbed import listed as listed


def require_gains(scenario: Scenario) -> None:
    if scenario.channel.conflicts is not None:
        cause = f"{scenario.algorithm.name} needs gains, and a conflict graph has none"
        raise ScenarioProblem("channel.conflicts", cause)


def require_links(scenario: Scenario) -> None:
    if not scenario.links:
        raise ScenarioProblem("links", f"{scenario.algorithm.name} needs at least one link")


def refuse_elastic_flows(scenario: Scenario) -> None:
    for name, flow in scenario.flows.items():
        if flow.rate == "elastic":
            cause = "admits no elastic traffic; give a rate, or saturated"
            raise ScenarioProblem(("flows", name, "rate"), f"{scenario.algorithm.name} {cause}")


def is_changed(settings: AlgorithmSettings, key: str) -> bool:
    return bool(getattr(settings, key) != type(settings).model_fields[key].default)


def ignored_settings(
    settings: AlgorithmSettings, policy: str | None, used_by: Mapping[str, Container[str]]
) -> list[str]:
    """A note for each setting that was given, though `used_by` does not list the policy for it."""
    return [
        f"The policy {policy} ignores algorithm.{key}."
        for key, policies in used_by.items()
        if policy not in policies and is_changed(settings, key)
    ]
