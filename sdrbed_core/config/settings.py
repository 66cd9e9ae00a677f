"""Declare a setting once; validation, the JSON Schema and the listings all follow from that."""

import difflib
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, cast, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput

T = TypeVar("T")
Many = TypeVar("Many")
OTHER_LINKS = "*"
UNION_TAGS = ("<one>", "<many>")
MAX_NAME_LENGTH = 100
_MOST_NAMES = 6


class FaultAt(ValueError):
    """Raised by a section's validator to blame one of its keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class UnknownChoice(BadInput, ValueError):
    """Within a validator it becomes the fault of a key."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.65)
    if near:
        return f"did you mean {by_folded[near[0]]!r}?"
    listed = list(by_folded.values())
    if not listed:
        return "there are none"
    return "choose from " + ", ".join(listed[:20]) + (", ..." if len(listed) > 20 else "")


def listed(names: Iterable[str]) -> str:
    """Names for a message: the first few, and a count of the rest."""
    every = list(names)
    more = f" and {len(every) - _MOST_NAMES} more" if len(every) > _MOST_NAMES else ""
    return ", ".join(every[:_MOST_NAMES]) + more


def choose(word: object, choices: Iterable[str], kind: str) -> str:
    """The choice that `word` names, in any letter case."""
    options = list(choices)
    folded = str(word).strip().casefold().replace("-", "_").replace(" ", "_")
    for option in options:
        if option.casefold().replace("-", "_") == folded:
            return option
    raise UnknownChoice(f"unknown {kind} {word!r}; {suggestion(str(word), options)}")


def clean_name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("expected a name")
    name = unicodedata.normalize("NFC", str(value)).strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH or name == OTHER_LINKS:
        raise ValueError(f"a name needs 1 to {MAX_NAME_LENGTH} characters, and cannot be '*'")
    if not name.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise ValueError(f"the name {name!r} holds a control character")
    return name


def _reference(kind: str, wildcard: bool = False) -> Callable[[object, ValidationInfo], str]:
    def check(value: object, info: ValidationInfo) -> str:
        if wildcard and value == OTHER_LINKS:
            return OTHER_LINKS
        name = clean_name(value)
        known = (info.context or {}).get(kind)
        if known is not None and name not in known:
            raise ValueError(f"unknown {kind} {name!r}; {suggestion(name, known)}")
        return name

    return check


def _whole(value: object) -> int:
    if isinstance(value, str) and value.isascii() and value.isdigit():
        return int(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    number = units.NUMBER.read(value)
    if not number.is_integer():
        raise ValueError(f"expected a whole number, not {value}")
    return int(number)


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError(f"cannot be negative, but is {value:g}")
    return value


def _gain(value: float) -> float:
    if value < 0:
        raise ValueError(f"a bare ratio is linear and cannot be negative; is this {value:g} dB?")
    return value


def _at_most_one(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"must lie between 0 and 1 (100 %), but is {value:g}")
    return value


def within(least: float, most: float, unit: str = "") -> AfterValidator:
    """Bounds the size of a value that is not 0."""

    def check(value: float) -> float:
        if abs(value) > most:
            raise ValueError(f"is too large; the limit is {most:g} {unit}".rstrip())
        if 0 < abs(value) < least:
            raise ValueError(f"is too small; the limit is {least:g} {unit}".rstrip())
        return value

    return AfterValidator(check)


def _shape(many: type | tuple[type, ...]) -> Discriminator:
    return Discriminator(lambda value: UNION_TAGS[isinstance(value, many)])


TYPED = WithJsonSchema({"type": ["number", "string"]})
_NOT_NEGATIVE = AfterValidator(_not_negative)

# The bounds are far beyond any use, and keep products and quotients finite.
Number = Annotated[float, BeforeValidator(units.NUMBER.read), within(0, 1e100), TYPED]
Count = Annotated[int, BeforeValidator(_whole), within(0, 2**63 - 1), _NOT_NEGATIVE, TYPED]
Duration = Annotated[
    float, BeforeValidator(units.TIME.read), _NOT_NEGATIVE, within(1e-30, 1e12, "s"), TYPED
]
Frequency = Annotated[
    float, BeforeValidator(units.FREQUENCY.read), _NOT_NEGATIVE, within(1e-30, 1e15, "Hz"), TYPED
]
Distance = Annotated[float, BeforeValidator(units.DISTANCE.read), within(0, 1e12, "m"), TYPED]
Ratio = Annotated[
    float, BeforeValidator(units.RATIO.read), AfterValidator(_gain), within(0, 1e30), TYPED
]
Share = Annotated[float, BeforeValidator(units.SHARE.read), AfterValidator(_at_most_one), TYPED]
Power = Annotated[
    float,
    BeforeValidator(units.POWER.read),
    _NOT_NEGATIVE,
    within(1e-40, 1e15, "W"),
    PlainSerializer(lambda watts: f"{watts!r} W"),
    WithJsonSchema({"type": "string"}),
]
Name = Annotated[str, BeforeValidator(clean_name), TYPED]
NodeName = Annotated[str, BeforeValidator(_reference("node")), TYPED]
LinkName = Annotated[str, BeforeValidator(_reference("link")), TYPED]
FlowName = Annotated[str, BeforeValidator(_reference("flow")), TYPED]
_LinkKey = Annotated[str, BeforeValidator(_reference("link", wildcard=True))]
_FlowKey = Annotated[str, BeforeValidator(_reference("flow", wildcard=True))]

_OneOrMapping = Annotated[
    Annotated[T, Tag(UNION_TAGS[0])] | Annotated[Many, Tag(UNION_TAGS[1])], _shape(dict)
]
PerLink = _OneOrMapping[T, dict[_LinkKey, T]]
"""One value, or a mapping by link name in which "*" stands for the other links."""
PerFlow = _OneOrMapping[T, dict[_FlowKey, T]]
"""Likewise by flow name. `for_link` reads it too."""
OneOrList = Annotated[
    Annotated[T, Tag(UNION_TAGS[0])]
    | Annotated[Annotated[list[T], Field(min_length=1)], Tag(UNION_TAGS[1])],
    _shape((list, tuple)),
]
WordOr = Annotated[
    Annotated[T, Tag(UNION_TAGS[0])] | Annotated[Many, Tag(UNION_TAGS[1])],
    _shape((dict, list, tuple, BaseModel)),
]
"""A word, or else a section or a list."""


def for_link(value: T | dict[str, T], link: str, default: T) -> T:
    """One link's value of a `PerLink` setting; `default` where a mapping leaves it out."""
    if isinstance(value, dict):
        return value[link] if link in value else value.get(OTHER_LINKS, default)
    return value


def setting(default: Any, description: str, *, live: bool = False, **limits: Any) -> Any:
    """A field of a section. `...` as the default makes it required.

    A live setting may change during a run. `limits` are pydantic's, such as `gt` and `le`.
    """
    extra: dict[str, Any] | None = {"live": True} if live else None
    limits.setdefault("validate_default", isinstance(default, str))  # such as a file's name
    return Field(default, description=description, json_schema_extra=extra, **limits)


def _words(annotation: Any) -> tuple[str, ...]:
    """The words that a field takes, if it takes nothing else."""
    parts = [part for part in get_args(annotation) if part is not type(None)]
    if get_origin(annotation) is Literal:
        return tuple(parts) if all(isinstance(part, str) for part in parts) else ()
    if len(parts) == 1 and type(None) in get_args(annotation):
        return _words(parts[0])
    return ()


@cache
def section_keys(section: type[BaseModel]) -> dict[str, tuple[str, ...]]:
    """A section's keys as they are written, each with the words that it may take."""
    fields = section.model_fields
    return {field.alias or name: _words(field.annotation) for name, field in fields.items()}


class Section(BaseModel):
    """A mapping in a user's file. Unknown keys are errors; choices ignore letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _read_as_typed(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, Mapping):
            return data
        keys, result = section_keys(cls), dict(data)
        for key, value in data.items():
            if key not in keys:
                if value is None and str(key)[:1].isdigit():
                    raise FaultAt(key, "a comma ends a value inside { }; write a decimal point")
                raise FaultAt(key, f"unknown key; {suggestion(str(key), keys)}")
            if keys[key] and value is not None:
                try:
                    result[key] = choose(value, keys[key], key)
                except ValueError as error:
                    raise FaultAt(key, str(error)) from None
        return result

    def to_data(self) -> dict[str, Any]:
        """Plain data, in SI units, that validates to an equal section."""
        return self.model_dump(mode="json", by_alias=True)


SettingsT = TypeVar("SettingsT", bound="AlgorithmSettings")


class SharedChanges(dict[str, Any]):
    """Changes that many nodes in one process make to equal settings, and so are validated once."""

    before: Section | None = None
    after: Section | None = None


class AlgorithmSettings(Section):
    """The `algorithm` section. Each algorithm subclasses it with its own settings."""

    name: str = setting(..., "The algorithm family.")

    @classmethod
    def live_keys(cls) -> list[str]:
        fields = cls.model_fields.items()
        return [name for name, field in fields if field.json_schema_extra == {"live": True}]

    def changed(
        self: SettingsT, changes: Mapping[str, Any], context: dict[str, Any] | None = None
    ) -> SettingsT:
        """A copy with new values. A mapping by link changes only the links that it names."""
        shared = changes if isinstance(changes, SharedChanges) else SharedChanges()
        if shared.before is self or shared.before == self:
            return cast(SettingsT, shared.after)
        data = self.to_data()
        for key, value in changes.items():
            old = data.get(key)
            if isinstance(value, dict) and old is not None:
                value = (old if isinstance(old, dict) else {OTHER_LINKS: old}) | value
            data[key] = value
        after = self.model_validate(data, context=context)
        shared.before, shared.after = self, after
        return after
