"""How an algorithm describes itself to the rest of sdrbed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from sdrbed_core.config.settings import AlgorithmSettings
from sdrbed_core.node.agent import Agent
from sdrbed_core.node.network import SlotPlan
from sdrbed_core.node.radio import Radio
from sdrbed_core.plugins.theory import SolveOptions, Theory

if TYPE_CHECKING:
    from sdrbed_core.scenario.model import Scenario


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    name: str
    agent: Callable[[Radio, Any], Agent[Any]]
    """Makes one node's agent from its radio and the validated settings."""
    settings: type[AlgorithmSettings] = AlgorithmSettings
    description: str = ""
    slots: Callable[[Scenario], SlotPlan] | None = None
    """Given for a slotted algorithm."""
    common_time: Callable[[Any], bool] | None = None
    """Given the settings of an algorithm without slots, whether its nodes' clocks must agree."""
    routes: bool = False
    """Whether the agents can route a flow that has no path."""
    same_on: Literal["node", "link", "network"] = "node"
    """What must run this algorithm and one policy of it: each node alone, both ends of a link, or
    every node that is on any link. `nodes.NAME.algorithm` is refused where it breaks that."""
    defaults: Callable[[Scenario], dict[str, Any]] | None = None
    """Values for settings whose default depends on the rest of the scenario."""
    check: Callable[[Scenario, str], list[str]] | None = None
    """Given the radio's name, raises `ScenarioProblem` or returns notes for the user."""
    solve: Callable[[Scenario, SolveOptions], Theory] | None = None
    objective: Callable[[Scenario, dict[str, Any]], float | None] | None = None
    """Given a finished run's summary, returns what it measured of the theory's objective."""
    review: Callable[[Scenario, dict[str, Any]], list[str]] | None = None
    """Given a finished run's summary, returns notes to add to it."""
    starter: str | None = None
    """The commented scenario that `sdrbed init` prints."""
    objective_meaning: str | None = None
    """Shown beside the objective, where that could be taken for what was delivered."""
