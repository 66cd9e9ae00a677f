"""Writes docs/scenario-keys.md from the declarations of a scenario's settings."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from sdrbed_core.config.settings import AlgorithmSettings
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.reference import KeyFacts, describe

_INTRODUCTION = """\
# Scenario keys

`scripts/update-docs` writes this page from the code. [Scenarios](scenarios.md) explains the format,
and `sdrbed algorithms` lists the settings under `algorithm`. Defaults are in SI or linear units;
those of 0 or false are not shown.
"""


def keys_page() -> str:
    lines = [_INTRODUCTION]
    for place, section in _sections(Scenario, "", {AlgorithmSettings}):
        lines += [f"## `{place}`" if place else "## Top level", ""]
        lines += [*(f"- `{key}`: {_brief(facts)}" for key, facts in describe(section).items()), ""]
    return "\n".join(lines)


def _brief(facts: KeyFacts) -> str:
    """Without choices that the description has named."""
    named = all(choice in facts.description for choice in facts.choices)
    choices = () if named else facts.choices
    return replace(facts, default=facts.default or None, choices=choices).sentence()


def _sections(
    annotation: Any, place: str, seen: set[type]
) -> Iterator[tuple[str, type[BaseModel]]]:
    """Each section within a type, once, with the key under which it is first written."""
    origin = get_origin(annotation)
    is_class = origin is None and isinstance(annotation, type)
    if is_class and issubclass(annotation, BaseModel) and annotation not in seen:
        seen.add(annotation)
        yield place, annotation
        for name, field in annotation.model_fields.items():
            inner = f"{place}.{field.alias or name}".lstrip(".")
            yield from _sections(field.annotation, inner, seen)
    for inner in get_args(annotation):
        yield from _sections(inner, place + {dict: ".NAME", list: "[]"}.get(origin, ""), seen)
