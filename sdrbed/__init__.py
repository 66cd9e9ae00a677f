"""A controller for software-defined-radio testbeds. docs/api.md lists what is public.

Names load on first use, so that the command line starts quickly and a plug-in does not import the
controller.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdrbed.api import *  # noqa: F403
    from sdrbed.plugin_api import *  # noqa: F403

_EXPERIMENTS = ("Run", "Simulation", "Sweep", "load", "open_run", "plot", "run", "solve", "sweep")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("sdrbed")
    if name == "__all__":
        return __dir__()
    if name in _EXPERIMENTS:
        import_module("sdrbed_core.system.shadowing").refuse_hidden_packages()
        value = getattr(import_module("sdrbed.api"), name)
    elif name == "modem":
        value = import_module("sdrbed.modem")
    elif name[0] != "_" and name != "plugin_api" and name in __dir__():
        value = getattr(import_module("sdrbed.plugin_api"), name)
    else:
        raise AttributeError(f"module 'sdrbed' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted([*_EXPERIMENTS, "modem", *import_module("sdrbed.plugin_api").__all__])
