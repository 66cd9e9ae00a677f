"""Finds the algorithm that a deployment names."""

from sdrbed_core.config.settings import AlgorithmSettings
from sdrbed_core.errors import RunFailed, ScenarioProblem
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.plugins.registry import find_algorithm
from sdrbed_core.wire.deployment import Deployment


def node_algorithm(deployment: Deployment) -> tuple[Algorithm, AlgorithmSettings]:
    """A host that lacks a plug-in must refuse now, not fail once the others are transmitting."""
    section = deployment.node.algorithm
    try:
        algorithm = find_algorithm(section["name"])
    except ScenarioProblem as problem:
        raise RunFailed(f"is the plug-in installed on this host? {problem.cause}") from None
    return algorithm, algorithm.settings.model_validate(section)
