"""The registry of algorithms: the four built in, and those that other packages provide."""

from importlib import import_module
from importlib.metadata import entry_points

from sdrbed_core.algorithms.family import Algorithm
from sdrbed_core.config.settings import choose
from sdrbed_core.errors import ScenarioProblem

ENTRY_POINT_GROUP = "sdrbed.algorithms"
BUILT_IN = ("csma", "threshold", "power", "relay")
_TOOLS = ("survey",)
"""Agents that commands run. They are found by name, but never listed."""

_loaded: dict[str, Algorithm] = {}


def register(algorithm: Algorithm) -> None:
    """Make an algorithm known to this process alone."""
    if algorithm.name in (*BUILT_IN, *_TOOLS):
        raise ValueError(f"{algorithm.name} is the name of a built-in algorithm")
    _loaded[algorithm.name] = algorithm


def algorithm_names() -> list[str]:
    others = {*entry_points(group=ENTRY_POINT_GROUP).names, *_loaded} - {*BUILT_IN, *_TOOLS}
    return [*BUILT_IN, *sorted(others)]


def find_algorithm(word: str) -> Algorithm:
    if word in _loaded:
        return _loaded[word]
    if word in _TOOLS:
        return _loaded.setdefault(word, import_module(f"{__name__}.{word}").ALGORITHM)
    try:
        name = word if word in BUILT_IN else choose(word, algorithm_names(), "algorithm")
    except ValueError as error:
        raise ScenarioProblem("algorithm.name", str(error)) from None
    if name not in _loaded:
        _loaded[name] = (
            import_module(f"{__name__}.{name}").ALGORITHM if name in BUILT_IN else _plug_in(name)
        )
    return _loaded[name]


def _plug_in(name: str) -> Algorithm:
    entry = entry_points(group=ENTRY_POINT_GROUP)[name]
    try:
        algorithm = entry.load()
    except Exception as error:
        cause = f"the plug-in {entry.value} did not load: {error!r}"
        raise ScenarioProblem("algorithm.name", cause) from error
    if not isinstance(algorithm, Algorithm) or algorithm.name != name:
        cause = f"the plug-in {entry.value} is not an sdrbed.Algorithm named {name!r}"
        raise ScenarioProblem("algorithm.name", cause)
    return algorithm
