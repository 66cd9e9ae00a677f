"""YAML and JSON read as plain data that remembers its lines.

Every scalar stays text until a setting's type reads it. So `no`, `007` and `1e-10` mean what they
say, which YAML's own guesses would not give.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sdrbed_core.config.settings import UNION_TAGS, FaultAt
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.text import as_text, read_bytes

Key = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_ODD_SPACES = str.maketrans(dict.fromkeys("\u00a0\u202f\u2009", " ") | {"\u200b": None})
_SMART_QUOTES = ("\u201c\u201d", "\u2018\u2019", "\u201e\u201c")
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
_FENCE = re.compile(r"^(?:```|~~~)[ \w]*$", re.MULTILINE)
_MOST_PROBLEMS = 5
_PLAIN_CAUSES = {
    "missing": "is required",
    "model_type": "expected a mapping of keys to values",
    "dict_type": "expected a mapping of keys to values",
    "list_type": "expected a list",
    "tuple_type": "expected a list",
}


@dataclass
class Document:
    source: str
    data: Any
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: dict[Key, str] = field(default_factory=dict)
    """With what changed each, such as --set."""
    notes: list[str] = field(default_factory=list)

    def describe(self, problem: ScenarioProblem) -> str:
        key = problem.key
        for part, origin in reversed(self.overridden.items()) if key else ():
            if key[: len(part)] == part[: len(key)]:
                return f"{self.source}, as changed by {origin}: {problem}"
        while key and key not in self.lines:
            key = key[:-1]
        place = f"{self.source}, line {self.lines[key]}" if key else self.source
        return f"{place}: {problem}"

    @contextmanager
    def blamed(self, prefix: Key = ()) -> Iterator[None]:
        """Turn faults found in the block into `BadInput` that names this file and the line."""
        try:
            yield
        except ValidationError as error:
            found = [self.describe(problem) for problem in problems_of(error, prefix)]
            raise BadInput("\n".join(found[:_MOST_PROBLEMS])) from None
        except ScenarioProblem as problem:
            raise BadInput(self.describe(problem)) from None


def problems_of(error: ValidationError, prefix: Key = ()) -> list[ScenarioProblem]:
    return [_problem(details, prefix) for details in error.errors(include_url=False)]


def _problem(details: ErrorDetails, prefix: Key) -> ScenarioProblem:
    key = (*prefix, *(part for part in details["loc"] if part not in (*UNION_TAGS, "[key]")))
    raised = details.get("ctx", {}).get("error")
    if isinstance(raised, FaultAt):
        return ScenarioProblem((*key, raised.key), str(raised))
    if raised is not None:
        return ScenarioProblem(key, str(raised))
    message = details["msg"].replace("Input should", "should").replace(" after validation", "")
    return ScenarioProblem(key, _PLAIN_CAUSES.get(details["type"], message))


def read_document(path: Path) -> Document:
    text, notes = as_text(read_bytes(path, limits.SCENARIO_BYTES), path)
    document = parse_document(_unfenced(text, path), str(path))
    document.notes += notes if not repr(document.data).isascii() else []
    return document


def _unfenced(text: str, path: Path) -> str:
    """Without the fence of a block that was pasted from Markdown. Lines keep their numbers."""
    before, *blocks = _FENCE.split(text)
    if any(part.strip() for part in (before, *blocks[1:])) and "".join(blocks).strip():
        line = before.count("\n") + 1
        raise BadInput(f"{path}, line {line}: a Markdown fence; keep only the YAML inside it")
    return "".join([before, *blocks])


def parse_document(text: str, source: str) -> Document:
    text = text.translate(_ODD_SPACES)
    if text.lstrip().startswith("{") and "\\ud" in text.lower():
        text = _without_surrogate_escapes(text)
    builder = _Builder(source, yaml.parse(text, Loader=_LOADER))
    try:
        return Document(source, builder.document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        cause = f"not valid YAML: {error.problem}"
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            cause += "; indent with spaces, not tabs"
        elif error.context and error.context_mark and error.context_mark.line != line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise BadInput(f"{source}, line {line + 1}: {cause}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise BadInput(f"{source}: not valid YAML: {' '.join(str(error).split())}") from None


def _without_surrogate_escapes(text: str) -> str:
    """JSON writes an emoji as two escapes, which YAML refuses."""
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return text
    return _JSON_STRING.sub(
        lambda found: json.dumps(json.loads(found[0]), ensure_ascii=False), text
    )


class _Builder:
    """Builds data from the parser's events, so that limits apply before the work is done."""

    def __init__(self, source: str, events: Iterator[Any]) -> None:
        self.lines: dict[Key, int] = {}
        self._source = source
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = self._characters = 0
        self._aliased_values = self._aliased_characters = 0

    def document(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                another = self._value(next(self._events), ())
                if data is not None and another is not None:
                    raise self._refusal(event, "a second document starts here; a file holds one")
                data = data if another is None else another
        return data

    def _refusal(self, event: Any, cause: str) -> BadInput:
        return BadInput(f"{self._source}, line {event.start_mark.line + 1}: {cause}")

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > limits.NESTING:
            raise self._refusal(event, f"nesting deeper than the limit of {limits.NESTING}")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag is not None and event.tag.rpartition(":")[2] not in ("str", "int", "float"):
            raise self._refusal(event, f"the tag {event.tag} is not allowed")
        values, characters = self._values, self._characters
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            self._characters += len(event.value)
            value = None if not event.style and event.value in _NULLS else _unquoted(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                self.lines[(*key, len(value))] = item.start_mark.line + 1
                value.append(self._value(item, (*key, len(value))))
        else:
            value = self._mapping(key)
        if event.anchor is not None:
            sizes = self._values - values, self._characters - characters
            self._anchors[event.anchor] = value, *sizes
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._refusal(event, f"the alias *{event.anchor} has no complete anchor above")
        value, values, characters = self._anchors[event.anchor]
        self._values += values
        self._aliased_values += values
        self._characters += characters
        self._aliased_characters += characters
        for size, limit, unit in (
            (self._aliased_values, limits.ALIASED_VALUES, "values"),
            (self._aliased_characters, limits.REPEATED_CHARACTERS, "characters"),
        ):
            if size > limit:
                cause = f"aliases expand to more than the limit of {limit} {unit}"
                raise self._refusal(event, cause)
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            name = event.value if isinstance(event, yaml.ScalarEvent) else self._value(event, key)
            if not isinstance(name, str):
                raise self._refusal(event, "a key must be a word or a number")
            self._characters += len(name)
            name = unicodedata.normalize("NFC", _unquoted(name)).strip()
            if name in own:
                first = self.lines[(*key, name)]
                raise self._refusal(event, f"the key {name!r} is repeated; line {first} has it too")
            self.lines[(*key, name)] = event.start_mark.line + 1
            value = self._value(next(self._events), (*key, name))
            if name != "<<":
                own[name] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise self._refusal(event, "<< merges mappings only")
                merged = part | merged
        return merged | own


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 2 and text[0] + text[-1] in _SMART_QUOTES else text
