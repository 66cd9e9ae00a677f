"""Names the run behind `sdrbed doctor --link`. Its daemons exchange beacons, and need no agent.

An agent sees only frames that decode, and the check must explain a link on which none does.
"""

from sdrbed import Agent, Algorithm, Scenario, ScenarioProblem


def _on_usrps(scenario: Scenario, radio: str) -> list[str]:
    if radio != "usrp":
        raise ScenarioProblem("algorithm.name", "link_check is run by `sdrbed doctor --link`")
    return []


ALGORITHM = Algorithm(name="link_check", agent=Agent, check=_on_usrps)
