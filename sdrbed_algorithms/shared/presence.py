"""Noticing who has gone: a node that repeats its state is there until it stays silent."""

import math

from sdrbed import Network, Radio

_MISSED = 4
_FALSE_ALARM = 1e-7
"""The accepted chance that all of a living node's messages in one timeout are lost."""


def silence_timeout(network: Network, period: float) -> float:
    """After how many seconds a node that speaks every `period` seconds counts as gone.

    Suits `Radio.latest` as its `max_age`.
    """
    missed: float = _MISSED
    if 0 < network.control_loss < 1:
        missed = max(missed, math.log(_FALSE_ALARM) / math.log(network.control_loss))
    return (missed + 0.5) * period + network.control_delay


class Presence:
    """The nodes heard from lately. Call `heard` from `on_message`, and `expire` now and then."""

    def __init__(self, radio: Radio, period: float) -> None:
        self.timeout = silence_timeout(radio.network, period)
        self._radio = radio
        self._heard_at: dict[str, float] = {}

    def __contains__(self, node: object) -> bool:
        return node in self._heard_at

    def heard(self, node: str) -> bool:
        """True if the node is new, or back after it had gone."""
        new = self._heard_at.pop(node, None) is None
        self._heard_at[node] = self._radio.now()
        return new

    def expire(self) -> list[str]:
        """Drop and return the nodes that have been silent for too long."""
        oldest, gone = self._radio.now() - self.timeout, []
        for node, time in self._heard_at.items():  # the longest silent comes first
            if time >= oldest:
                break
            gone.append(node)
        for node in gone:
            del self._heard_at[node]
        return gone
