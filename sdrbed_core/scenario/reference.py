"""Descriptions of the scenario format, derived from the declarations of its settings."""

import json
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from sdrbed_core.config.settings import section_keys
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.plugins.registry import algorithm_names, find_algorithm
from sdrbed_core.scenario.model import Scenario


@dataclass
class KeyFacts:
    description: str
    required: bool
    default: Any
    choices: tuple[str, ...]
    live: bool

    def sentence(self) -> str:
        parts = [self.description]
        if self.choices:
            parts.append(f"One of {', '.join(self.choices)}.")
        if self.required:
            parts.append("Required.")
        elif self.default not in (None, {}, []):
            text = self.default if isinstance(self.default, str) else json.dumps(self.default)
            parts.append(f"Default: {text}.")
        if self.live:
            parts.append("Live.")
        return " ".join(filter(None, parts))


def describe(section: type[BaseModel]) -> dict[str, KeyFacts]:
    facts = {}
    for (key, choices), field in zip(
        section_keys(section).items(), section.model_fields.values(), strict=True
    ):
        plain = not field.is_required() and not isinstance(field.default, BaseModel)
        facts[key] = KeyFacts(
            description=field.description or "",
            required=field.is_required(),
            default=field.get_default(call_default_factory=True) if plain else None,
            choices=choices,
            live=field.json_schema_extra == {"live": True},
        )
    return facts


def json_schema() -> dict[str, Any]:
    settings = {}
    for name in algorithm_names():
        try:
            settings[name] = find_algorithm(name).settings
        except ScenarioProblem:
            continue  # a broken plug-in is reported when it is used
    models: list[type[BaseModel]] = [Scenario, *dict.fromkeys(settings.values())]
    references, schema = models_json_schema([(model, "validation") for model in models])
    definitions = schema["$defs"]
    root = definitions.pop("Scenario")
    root["properties"]["algorithm"] = {
        "description": root["properties"]["algorithm"]["description"],
        "type": ["object", "string"],
        "properties": {"name": {"enum": list(settings)}},
        "required": ["name"],
        "allOf": [
            {
                "if": {"type": "object", "properties": {"name": {"const": name}}},
                "then": references[model, "validation"],
            }
            for name, model in settings.items()
        ],
    }
    links = root["properties"]["links"]
    root["properties"]["links"] = {"anyOf": [links, {"const": "any"}]}
    root["description"] = "An sdrbed scenario."
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **root, "$defs": definitions}
