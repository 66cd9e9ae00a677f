"""Counts of what was turned away, with a log that a flood cannot fill."""

import logging
import time
from collections import Counter

_LINES_PER_MINUTE = 20


class Rejections:
    def __init__(self, log: logging.Logger) -> None:
        self.counts: Counter[str] = Counter()
        self._log = log
        self._said: dict[str, set[str]] = {}
        self._since = time.monotonic()

    def add(self, cause: str, message: str) -> None:
        self.counts[cause] += 1
        if time.monotonic() - self._since > 60.0:
            self._said.clear()
            self._since = time.monotonic()
        said = self._said.setdefault(cause, set())
        message = printable(message[:300])
        if message not in said and len(said) < _LINES_PER_MINUTE:
            said.add(message)
            self._log.warning("%s", message)


def printable(text: str) -> str:
    """A peer's text, unable to forge a log line or to steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
