"""A controller for software-defined-radio testbeds. docs/python.md lists what is public.

Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdrbed.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Agent",
    "Algorithm",
    "AlgorithmSettings",
    "BadInput",
    "Duration",
    "Frame",
    "PerLink",
    "Point",
    "Power",
    "Radio",
    "Ratio",
    "Run",
    "RunFailed",
    "Scenario",
    "ScenarioProblem",
    "Share",
    "SlotPlan",
    "Theory",
    "for_link",
    "load",
    "open_run",
    "run",
    "setting",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("sdrbed")
    if name not in __all__:
        raise AttributeError(f"module 'sdrbed' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module("sdrbed.api"), name)
    return value


def __dir__() -> list[str]:
    return __all__
