"""When to send a node's state: at once if it is new, again against loss, then now and then."""

import math

from sdrbed import Network

HEARTBEAT = 80
"""In slots."""
_AGAIN_AFTER = 4
_ACCEPTED_LOSS = 0.02


class Repeater:
    def __init__(self, network: Network) -> None:
        loss = min(network.control_loss, 0.5)
        self._copies = math.ceil(math.log(_ACCEPTED_LOSS) / math.log(loss)) if loss else 1
        self._left, self._next = 0, math.inf

    def renew(self, repeat: bool = True) -> None:
        """The state has changed. It needs no repeats if the next change is soon to follow."""
        self._left, self._next = self._copies if repeat else 1, 0

    def is_due(self, slot: int) -> bool:
        """If so, the caller sends the state."""
        if slot < self._next:
            return False
        self._left -= 1
        self._next = slot + (_AGAIN_AFTER if self._left > 0 else HEARTBEAT)
        return True
