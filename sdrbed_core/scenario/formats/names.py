"""Matches the names in a file to a scenario's nodes, and finds the file."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path

from sdrbed_core.errors import BadInput

NodeOf = Callable[[str], str | None]


def located(folder: Path, written: str) -> Path:
    return folder / (written if os.path.lexists(folder / written) else written.replace("\\", "/"))


@lru_cache(maxsize=2**16)
def loose(name: str) -> str:
    """The same for all spellings of a name."""
    name = unicodedata.normalize("NFKC", name)
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?\d\d?", name):  # as numpy's savetxt writes a whole number
        name = f"{Decimal(name):f}"
    number = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", name)
    return number[1] if number else " ".join(name.casefold().split()).rstrip(".")


def distinct(names: Iterable[str], source: Path) -> list[str]:
    """A file's names as nodes. Two spellings of one would split its readings between two."""
    first: dict[str, str] = {}
    for name in (unicodedata.normalize("NFC", name) for name in names):
        if (other := first.setdefault(loose(name), name)) != name:
            raise BadInput(
                f"{source}: {other!r} and {name!r} may be one node; spell them alike, "
                "or list the nodes in the scenario, without all_nodes"
            )
    return list(first.values())


def matcher(nodes: Collection[str]) -> NodeOf:
    """Exact names win; else letter case and a spreadsheet's way with numbers are forgiven."""
    alike = defaultdict(list)
    for node in nodes:
        alike[loose(node)].append(node)

    @cache
    def node_of(cell: str) -> str | None:
        name = unicodedata.normalize("NFC", cell).replace("\u200b", "")
        if name in nodes:
            return name
        # Exports put an apostrophe before text that a spreadsheet would take for a formula.
        if name.startswith("'") and name[1:] in nodes:
            return name[1:]
        candidates = alike.get(loose(name), [])
        return candidates[0] if len(candidates) == 1 else None

    return node_of
