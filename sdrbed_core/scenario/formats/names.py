"""Matches the names in a file to a scenario's nodes, and finds the file."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import cache
from pathlib import Path

NodeOf = Callable[[str], str | None]


def located(folder: Path, written: str) -> Path:
    path = folder / written
    return path if path.exists() or "\\" not in written else folder / written.replace("\\", "/")


def column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.casefold()).strip("_")


def matcher(nodes: Collection[str]) -> NodeOf:
    """Exact names win; else letter case and a spreadsheet's way with numbers are forgiven."""

    def loose(name: str) -> str:
        name = unicodedata.normalize("NFKC", name)
        if re.fullmatch(
            r"\d(\.\d+)?[eE]\+?\d\d?", name
        ):  # as numpy's savetxt writes a whole number
            name = f"{Decimal(name):f}"
        number = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", name)
        return number[1] if number else " ".join(name.casefold().split())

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
