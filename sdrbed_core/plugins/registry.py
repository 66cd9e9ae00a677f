"""The registry of algorithms: the four built in, and those that other packages provide."""

from importlib.metadata import EntryPoint, entry_points

from sdrbed_core.config.settings import choose
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.plugins.algorithm import Algorithm

ENTRY_POINT_GROUP = "sdrbed.algorithms"
BUILT_IN = ("csma", "threshold", "power", "relay")
_TOOLS = ("survey",)
"""Agents that commands run. They are found by name, but never listed."""
_OURS = (*BUILT_IN, *_TOOLS)

_loaded: dict[str, Algorithm] = {}


def register(algorithm: Algorithm) -> None:
    """Make an algorithm known to this process alone."""
    if algorithm.name in _OURS:
        raise ValueError(f"{algorithm.name} is the name of a built-in algorithm")
    _loaded[algorithm.name] = algorithm


def algorithm_names() -> list[str]:
    others = {*entry_points(group=ENTRY_POINT_GROUP).names, *_loaded} - {*_OURS}
    return [*BUILT_IN, *sorted(others)]


def find_algorithm(word: str) -> Algorithm:
    if word in _loaded:
        return _loaded[word]
    try:
        name = word if word in _OURS else choose(word, algorithm_names(), "algorithm")
    except ValueError as error:
        raise ScenarioProblem("algorithm.name", str(error)) from None
    if name not in _loaded:
        _loaded[name] = _load(_entry_point(name))
    return _loaded[name]


def _entry_point(name: str) -> EntryPoint:
    """Ours are known without reading every installed package's metadata, which takes time."""
    if name in _OURS:
        return EntryPoint(name, f"sdrbed_algorithms.{name}:ALGORITHM", ENTRY_POINT_GROUP)
    return entry_points(group=ENTRY_POINT_GROUP)[name]


def _load(entry: EntryPoint) -> Algorithm:
    name = entry.name
    try:
        algorithm = entry.load()
    except Exception as error:
        cause = f"the plug-in {entry.value} did not load: {error!r}"
        raise ScenarioProblem("algorithm.name", cause) from error
    if not isinstance(algorithm, Algorithm) or algorithm.name != name:
        cause = f"the plug-in {entry.value} is not an sdrbed.Algorithm named {name!r}"
        raise ScenarioProblem("algorithm.name", cause)
    return algorithm
