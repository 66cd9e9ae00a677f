"""A digest of an algorithm as it is in memory, for one that has no file of its own.

A pickle will not do: it holds line numbers, a notebook's file names and random identifiers.
"""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from sdrbed_core.plugins.digests import is_library

_PLAIN = str, bytes, int, float, complex, range, PurePath, np.generic, type(None), type(...)


class Fingerprint:
    """Follows functions and classes to all that they use, as far as installed libraries."""

    def __init__(self, value: object) -> None:
        self.modules: set[str] = set()
        """The user's own that it came by."""
        self._seen: dict[int, object] = {}
        digest, stack = hashlib.sha256(), [value]
        while stack:
            if isinstance(item := stack.pop(), _PLAIN):
                digest.update(repr(item).encode(errors="replace"))
            elif id(item) not in self._seen:
                self._seen[id(item)] = item  # kept, or another object could get its id
                stack += self._parts(item)
        self.digest = digest.hexdigest()[:12]

    def _parts(self, value: Any) -> Iterator[object]:
        yield type(value).__name__
        if isinstance(value, ModuleType):
            yield value.__name__
            if self._is_own(value.__name__):
                yield {name: each for name, each in vars(value).items() if name[:2] != "__"}
        elif isinstance(value, type | FunctionType) and not self._is_own(value.__module__):
            yield value.__qualname__
            yield from _captured(value) if isinstance(value, FunctionType) else ()
        elif isinstance(value, type):
            yield from value.__bases__
            yield {name: each for name, each in vars(value).items() if _is_written(value, name)}
        elif isinstance(value, FunctionType):
            known = value.__globals__
            yield {name: known[name] for name in _names(value.__code__) if name in known}
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__, *_captured(value))
        elif isinstance(value, CodeType):
            yield from (value.co_code, *value.co_names, *value.co_consts)
        elif isinstance(value, MethodType | staticmethod | classmethod | property):
            yield from (getattr(value, part, None) for part in ("__func__", "__self__", "fget"))
        elif isinstance(value, Mapping):
            yield from (part for pair in value.items() for part in pair)
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=repr)
        elif isinstance(value, list | tuple):
            yield from value
        elif hasattr(type(value), "cache_info"):
            yield value.__wrapped__
        else:
            with suppress(Exception):  # what cannot be pickled counts by its type alone
                how = value.__reduce_ex__(4)
                yield from (list(part) if isinstance(part, Iterator) else part for part in how)

    def _is_own(self, module: str | None) -> bool:
        if module is None or module == "__main__" or module not in sys.modules:
            return True
        file = getattr(sys.modules[module], "__file__", None)
        if file is None or is_library(module.partition(".")[0], Path(file)):
            return False
        self.modules.add(module)
        return True


def _captured(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is still empty
            yield cell.cell_contents


def _names(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _is_written(owner: type, name: str) -> bool:
    """Python and pydantic keep caches in a class. Settings' defaults are in the scenario."""
    if name.startswith("__"):
        return isinstance(vars(owner)[name], FunctionType)
    return name != "_abc_impl" and not (issubclass(owner, BaseModel) and name.startswith("model_"))
