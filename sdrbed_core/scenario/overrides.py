"""Changes given as KEY=VALUE, where KEY is a dotted path into the scenario."""

import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from sdrbed_core.config.settings import OTHER_LINKS, section_keys, suggestion
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.document import Key, parse_document

Overrides = Iterable[str] | Mapping[str, Any]
"""Either `KEY=VALUE` strings with VALUE in YAML, or values by key."""

_NAMED_SECTIONS = ("nodes", "links", "flows")


def plain(data: Any, depth: int = 0) -> Any:
    """A copy made of dicts with text keys and lists, whatever the caller built it from."""
    if depth > limits.NESTING:
        raise BadInput(f"scenario: nesting deeper than the limit of {limits.NESTING}")
    if isinstance(data, Mapping):
        return {str(key): plain(value, depth + 1) for key, value in data.items()}
    if hasattr(data, "tolist"):
        return data.tolist()
    if isinstance(data, list | tuple):
        return [plain(item, depth + 1) for item in data]
    return str(data) if isinstance(data, Path) else data


def parse_overrides(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return [(key, plain(value)) for key, value in overrides.items()]
    pairs = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        if not (equals and key.strip() and value.strip()):
            raise BadInput(f"--set {text}: expected KEY=VALUE, such as algorithm.policy=fixed")
        pairs.append((key.strip(), parse_document(value, f"--set {key}").data))
    return pairs


def overridden(data: Any, dotted: str, value: Any) -> tuple[Any, Key]:
    """A copy of `data` with one value replaced, and the path taken. `*` means every entry."""
    parts = unicodedata.normalize("NFC", dotted).split(".")
    if len(parts) > 16:
        raise ScenarioProblem(tuple(parts), "no key is that deep")
    return _replaced(data, parts, value, ())


def declarations(kind: Any, key: Key, depth: int = 0) -> list[Any]:
    """The types and annotations with which a key is declared. Refuses one that is not."""
    if get_origin(kind) in (dict, list) and depth < len(key):
        return declarations(get_args(kind)[-1], key, depth + 1)
    if hasattr(kind, "model_fields") and not get_origin(kind) and depth < len(key):
        fields = dict(zip(section_keys(kind), kind.model_fields.values(), strict=True))
        if (name := str(key[depth])) not in fields:
            raise ScenarioProblem(key[: depth + 1], f"unknown key; {suggestion(name, fields)}")
        return declarations(fields[name].rebuild_annotation(), key, depth + 1)
    inner = [each for option in get_args(kind) for each in declarations(option, key, depth)]
    return [kind, *inner] if depth == len(key) else inner


def _replaced(data: Any, parts: list[str], value: Any, above: Key) -> tuple[Any, Key]:
    if not parts:
        return value, above
    if isinstance(data, list):
        if not (parts[0].isdecimal() and int(parts[0]) < len(data)):
            raise ScenarioProblem((*above, parts[0]), f"expected a position below {len(data)}")
        index, items = int(parts[0]), list(data)
        items[index], key = _replaced(data[index], parts[1:], value, (*above, index))
        return items, key
    if data is not None and not isinstance(data, dict):
        if above[:1] != ("algorithm",) and above != ("radio", "phy"):
            raise ScenarioProblem(above, f"is a single value, so it has no {parts[0]!r}")
        data = {"name" if above[0] == "radio" else OTHER_LINKS: data}
    entries = dict(data or {})
    named = len(above) == 1 and above[0] in _NAMED_SECTIONS
    if named and parts[0] == "*":
        if len(entries) * len(str(value)) > limits.REPEATED_CHARACTERS:
            cause = f"* expands to more than the limit of {limits.REPEATED_CHARACTERS} characters"
            raise ScenarioProblem(above, cause)
        for name in entries:
            entries[name], _ = _replaced(entries[name], parts[1:], value, (*above, name))
        return entries, above
    # A name may hold dots, so the longest that exists wins.
    length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in entries), 1)
    name = ".".join(parts[:length])
    if named and name not in entries and (len(parts) > length or value is None):
        raise ScenarioProblem((*above, name), f"unknown name; {suggestion(name, entries)}")
    entries[name], key = _replaced(entries.get(name), parts[length:], value, (*above, name))
    if value is None and len(parts) == length:
        del entries[name]
    return entries, key
