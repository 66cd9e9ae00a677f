"""Lets `inspect.signature` read a compiled class, for which Cython records none."""

import inspect
import runpy
from pathlib import Path


class SourceSignature:
    """A class's `__signature__`, taken from the source that lies beside its compiled module."""

    def __get__(self, instance: object, owner: type) -> inspect.Signature | None:
        definer = next(each for each in owner.__mro__ if "__init__" in vars(each))
        if inspect.isfunction(vars(definer)["__init__"]):
            return None
        source = Path(__file__).parents[2] / f"{definer.__module__.replace('.', '/')}.py"
        return inspect.signature(runpy.run_path(str(source))[definer.__name__])
