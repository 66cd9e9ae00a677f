"""Digests of source code, by which two hosts can tell whether they run the same."""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

Digests = dict[str, str]
"""By module or package."""

IN_MEMORY = "memory"
"""The entry of a registered algorithm, which has no file to compare."""

_RUN_BY_NODES = (
    "flowgraphs",
    "node_daemon",
    "sdrbed",
    "sdrbed_algorithms",
    "sdrbed_core",
    "sim_backend",
)
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_NOT_PLUGINS = {*sys.stdlib_module_names, *_RUN_BY_NODES, "controller"}


@cache
def own_digest() -> str:
    """Of sdrbed, without the controller. A service calls this as it starts, before any upgrade."""
    root = Path(__file__).parents[2]
    files = (file for name in _RUN_BY_NODES for file in _sources(root / name))
    return _digest(file for file in files if file.parent != root / "sdrbed/cli")


def plugin_digests(file: Path | None, modules: Iterable[str]) -> Digests:
    """Of a plug-in's file, of `modules`, and of all that they import except installed libraries.

    Imports are read from the source, because one inside a function may not have run yet.
    """
    own = {name.partition(".")[0] for name in modules}
    found = {"": _digest([file])} if file else {}
    wanted = own | (_imports([file]) if file else set())
    seen = set(_NOT_PLUGINS)
    while wanted := wanted - seen:
        seen.add(name := min(wanted))
        place = _locate(name)
        if place and (name in own or not is_library(name, place)):
            found[name] = _digest(files := _sources(place))
            wanted |= _imports(files)
    return found


def is_library(package: str, place: Path) -> bool:
    return package in _NOT_PLUGINS or bool(_LIBRARY_FOLDERS & set(place.parts))


def differing(ours: Digests, theirs: Digests) -> list[str]:
    """A module that only one side lists is an installed library on the other.

    With nothing in common, one side has a file and the other a package: the file is its module.
    """
    if (IN_MEMORY in ours) != (IN_MEMORY in theirs):
        ours, theirs = ({k: d[k] for k in d.keys() - {IN_MEMORY}} for d in (ours, theirs))
    common = sorted(ours.keys() & theirs.keys())
    if not common and ours and theirs and not set(ours.values()) & set(theirs.values()):
        return sorted(ours)
    return [name for name in common if ours[name] != theirs[name]]


def describe(digests: Digests) -> str:
    return ", ".join(f"{name or 'file'} {digest}" for name, digest in sorted(digests.items()))


def described(text: str) -> Digests:
    """The inverse of `describe`."""
    pairs = (part.rpartition(" ") for part in text.split(", "))
    return {"" if name == "file" else name: digest for name, _, digest in pairs}


def _locate(name: str) -> Path | None:
    if module := sys.modules.get(name):
        spec = getattr(module, "__spec__", None)
    else:
        spec = PathFinder.find_spec(name)
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place) if place and Path(place).exists() else None


def _sources(place: Path) -> list[Path]:
    """Editors and notebooks keep their copies under names that begin with a dot."""
    if not place.is_dir():
        return [place] if place.suffix == ".py" else []
    files = sorted(place.rglob("*.py"))
    return [file for file in files if "/." not in str(file).removeprefix(str(place))]


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with suppress(OSError):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:12]


def _imports(files: list[Path]) -> set[str]:
    return {name.partition(".")[0] for file in files for name in _imported_by(file)}


def _imported_by(file: Path) -> Iterator[str]:
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module
