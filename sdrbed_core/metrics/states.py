"""An algorithm's state as series. Its fields and names are its own, so their number is capped."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from sdrbed_core.metrics.endpoint import Scrape

MOST_FIELDS = 32
MOST_ITEMS = 32
MOST_WORDS = 32
_LONGEST = 100


class StateLabels:
    """Remembers what one run has used, so that the caps hold over its whole length."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        """The scenario's own, which are always allowed as values."""
        self._fields: set[str] = set()
        self._words: set[str] = set()

    def add(
        self, scrape: Scrape, metric: str, labels: tuple[str, ...], state: Mapping[str, Any]
    ) -> None:
        self.add_numbers(scrape, metric, labels, state)
        for field, value in self._admitted(state):
            if isinstance(value, str):
                known = value in self._names or _admit(self._words, value, MOST_WORDS)
                scrape.add(f"{metric}_info", (*labels, field, value if known else "other"), 1)

    def add_numbers(
        self, scrape: Scrape, metric: str, labels: tuple[str, ...], state: Mapping[str, Any]
    ) -> None:
        for field, value in self._admitted(state):
            items = enumerate(value[:MOST_ITEMS]) if isinstance(value, list) else [("", value)]
            for item, number in items:
                if isinstance(number, int | float):
                    scrape.add(metric, (*labels, field, str(item)), number)

    def _admitted(self, state: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        return ((k, v) for k, v in state.items() if _admit(self._fields, k, MOST_FIELDS))


def _admit(known: set[str], text: str, most: int) -> bool:
    if len(known) < most and len(text) <= _LONGEST:
        known.add(text)
    return text in known
