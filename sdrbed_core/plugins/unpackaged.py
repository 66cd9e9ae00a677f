"""Algorithms from a file, a script or a notebook, and how child processes come by them.

A child is told in its environment where each one is. That is a file's own path, or else a pickle
in its parent's memory. Nothing here reads what came from a scenario or over a network.
"""

import hashlib
import json
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.plugins.digests import IN_MEMORY, Digests, plugin_digests
from sdrbed_core.plugins.fingerprint import Fingerprint
from sdrbed_core.system.scratch import memory_file

_VARIABLE = "SDRBED_PARENT_ALGORITHMS"
_MODULE_PREFIX = "sdrbed_plugin_"

registered: dict[str, Algorithm] = {}
_files: dict[int, Path] = {}
"""By the identity of an algorithm that came from one."""
digests: dict[str, tuple[Algorithm, Digests]] = {}
"""By name. They are taken on loading, since files may be edited while this process lives."""


def from_file(path: Path) -> Algorithm:
    """Run a Python file, and return its `ALGORITHM`. It may import the modules beside it."""
    if not path.is_file():
        raise BadInput(f"{path}: no such file; --plugin takes a Python file that defines ALGORITHM")
    whole = path.resolve()
    # Under a name of its own, and last in the path, so that it hides nothing.
    name = f"{_MODULE_PREFIX}{hashlib.sha256(os.fsencode(whole)).hexdigest()[:12]}"
    loader = SourceFileLoader(name, str(whole))
    spec = spec_from_file_location(name, whole, loader=loader)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    _extend_path([str(whole.parent)])
    try:
        # Cached bytecode would miss an edit of the same length within the same second.
        exec(loader.source_to_code(whole.read_bytes(), str(whole)), vars(module))
    except Exception as error:
        calls = [c for c in traceback.extract_tb(error.__traceback__) if c.filename == str(whole)]
        line = calls[-1].lineno if calls else getattr(error, "lineno", None)
        place = f"{path}, line {line}" if line else path
        raise BadInput(f"{place}: {type(error).__name__}: {error}") from error
    algorithm = getattr(module, "ALGORITHM", None)
    if not isinstance(algorithm, Algorithm):
        raise BadInput(f"{path}: needs the line ALGORITHM = sdrbed.Algorithm(name=, agent=)")
    _files[id(algorithm)] = whole
    note_code(algorithm, whole)
    return algorithm


def note_code(algorithm: Algorithm, file: Path | None, *modules: str) -> None:
    """The agent and the settings count as the plug-in's own code, wherever they are installed."""
    parts = getattr(algorithm.agent, "func", algorithm.agent), algorithm.settings
    homes = {getattr(part, "__module__", None) or "builtins" for part in parts}
    own = {*modules, *(home for home in homes if not home.startswith(_MODULE_PREFIX))}
    digests[algorithm.name] = algorithm, plugin_digests(file, own)


def code_of(algorithm: Algorithm) -> Digests:
    """A registered algorithm is looked at each time, as a notebook may change what it uses."""
    noted, found = digests.get(algorithm.name, (None, {}))
    if noted is algorithm:
        return found
    if registered.get(algorithm.name) is not algorithm:
        return {}
    fingerprint = Fingerprint(algorithm)
    return _with_modules(fingerprint.digest, fingerprint.modules)


def _with_modules(in_memory: str, modules: set[str]) -> Digests:
    return {IN_MEMORY: in_memory} | plugin_digests(None, modules)


@contextmanager
def shared_with_children() -> Iterator[None]:
    """Processes started in here, and theirs, can find what this one has registered."""
    if not registered:
        yield
        return
    with ExitStack() as stack:
        earlier = os.environ.get(_VARIABLE, "{}")
        places = {name: _place(algorithm, stack) for name, algorithm in registered.items()}
        os.environ[_VARIABLE] = json.dumps(json.loads(earlier) | places)
        stack.callback(os.environ.update, {_VARIABLE: earlier})
        yield


def inherited() -> dict[str, Callable[[], Algorithm]]:
    places = json.loads(os.environ.get(_VARIABLE, "{}"))
    return {name: partial(_fetch, *place) for name, place in places.items()}


def _place(algorithm: Algorithm, stack: ExitStack) -> tuple[str, str]:
    if id(algorithm) in _files:
        return "file", str(_files[id(algorithm)])
    import cloudpickle

    try:
        code = Fingerprint(algorithm)
        with ExitStack() as by_value:  # a script may have changed what it imported
            for module in map(sys.modules.__getitem__, code.modules):
                cloudpickle.register_pickle_by_value(module)
                by_value.callback(cloudpickle.unregister_pickle_by_value, module)
            data = pickle.dumps((sys.path, code.digest, code.modules, cloudpickle.dumps(algorithm)))
    except Exception as error:  # it matters only if a child asks for this one
        return "error", f"{algorithm.name} cannot be copied to another process: {error}"
    memory = stack.enter_context(memory_file(data))
    return "pickle", f"/proc/{os.getpid()}/fd/{memory.fileno()}"


def _fetch(kind: str, place: str) -> Algorithm:
    if kind == "error":
        raise ScenarioProblem("algorithm.name", f"{place}; put it in a file for --plugin")
    if kind == "file":
        return from_file(Path(place))
    folders, in_memory, modules, data = pickle.loads(Path(place).read_bytes())
    _extend_path(folders)
    algorithm: Algorithm = pickle.loads(data)
    digests[algorithm.name] = algorithm, _with_modules(in_memory, modules)
    return algorithm


def _extend_path(folders: list[str]) -> None:
    sys.path += [folder for folder in folders if folder not in sys.path]
