"""Finds an algorithm by name: built in, registered in this process, or provided by a package."""

from importlib.metadata import EntryPoint, entry_points

from sdrbed_core.config.settings import choose
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.plugins import unpackaged
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.plugins.digests import Digests

ENTRY_POINT_GROUP = "sdrbed.algorithms"
BUILT_IN = ("csma", "threshold", "power", "relay")
_TOOLS = ("survey", "link_check")
"""Agents that commands run. They are found by name, but never listed."""
_OURS = (*BUILT_IN, *_TOOLS)
_HOW_TO_ADD = (
    "To add your own, give --plugin FILE, call sdrbed.register, or install its package "
    "(see docs/plugins.md)"
)

_loaded: dict[str, Algorithm] = {}


def register(algorithm: Algorithm) -> Algorithm:
    """Make an algorithm known to this program, its sweeps and its local `iq` runs.

    Registering a name again replaces it, as when a notebook's cell is run twice.
    """
    if not isinstance(algorithm, Algorithm):
        raise BadInput(f"register takes an sdrbed.Algorithm(name=, agent=), not {algorithm!r:.80}")
    if algorithm.name in _OURS:
        raise BadInput(f"{algorithm.name} is the name of a built-in algorithm; choose another")
    _loaded[algorithm.name] = unpackaged.registered[algorithm.name] = algorithm
    return algorithm


def algorithm_names() -> list[str]:
    others = {*entry_points(group=ENTRY_POINT_GROUP).names, *_loaded, *unpackaged.inherited()}
    return [*BUILT_IN, *sorted(others - {*_OURS})]


def find_algorithm(word: str) -> Algorithm:
    if word in _loaded:
        return _loaded[word]
    try:
        name = word if word in _OURS else choose(word, algorithm_names(), "algorithm")
    except ValueError as error:
        cause = f"{error} {_HOW_TO_ADD}" if str(error).endswith("?") else f"{error}. {_HOW_TO_ADD}"
        raise ScenarioProblem("algorithm.name", cause) from None
    if name not in _loaded:
        from_parent = name not in _OURS and unpackaged.inherited().get(name)
        _loaded[name] = from_parent() if from_parent else _load(_entry_point(name))
    return _loaded[name]


def plugin_code(name: str) -> Digests:
    """Empty for a built-in algorithm, and for one that this process has not loaded."""
    return unpackaged.code_of(_loaded[name]) if name in _loaded else {}


def _entry_point(name: str) -> EntryPoint:
    """Ours are known without reading every installed package's metadata, which takes time."""
    if name in _OURS:
        return EntryPoint(name, f"sdrbed_algorithms.{name}:ALGORITHM", ENTRY_POINT_GROUP)
    return entry_points(group=ENTRY_POINT_GROUP)[name]


def _load(entry: EntryPoint) -> Algorithm:
    try:
        algorithm = entry.load()
    except Exception as error:
        cause = f"the plug-in {entry.value} did not load: {error!r}"
        raise ScenarioProblem("algorithm.name", cause) from error
    if not isinstance(algorithm, Algorithm) or algorithm.name != entry.name:
        cause = f"the plug-in {entry.value} is not an sdrbed.Algorithm named {entry.name!r}"
        raise ScenarioProblem("algorithm.name", cause)
    if entry.name not in _OURS:
        unpackaged.note_code(algorithm, None, entry.module)
    return algorithm
