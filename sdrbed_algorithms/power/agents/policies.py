"""How each policy takes its turns. Agents and theory both start here."""

from collections.abc import Mapping

from sdrbed_algorithms.power.agents.exact import ExactPlayer
from sdrbed_algorithms.power.agents.game import GamePlayer
from sdrbed_algorithms.power.agents.ring import LocalView, Player
from sdrbed_algorithms.power.settings import PowerSettings

GAME_ROUNDS = 300


def turn_order(policy: str | None, merits: Mapping[int, float]) -> list[int]:
    """The order of turns, from each sender's best goodput without interference."""
    if policy == "game":
        return sorted(merits)
    return sorted(merits, key=lambda sender: (-merits[sender], sender))


def may_rest(policy: str | None, needs_silence: bool) -> bool:
    """Whether a sender with traffic may choose silence, rather than `min_power` at least."""
    return policy == "greedy" or (policy == "search" and needs_silence)


def player(
    settings: PowerSettings, view: LocalView, last_powers: list[float], steady: bool
) -> Player:
    """While weights follow queues, an early agreement is worth more than a precise one."""
    if settings.policy == "game":
        tolerance, rounds = (1e-5, GAME_ROUNDS) if steady else (1e-3, 40)
        return GamePlayer(view, settings.start, last_powers, tolerance, rounds)
    if settings.policy == "search":
        tolerance, rounds = (1e-3, 6) if steady else (3e-3, 4)
        return ExactPlayer(view, restarts=True, tolerance=tolerance, rounds=rounds)
    return ExactPlayer(view, restarts=False, tolerance=0.0, rounds=2)
