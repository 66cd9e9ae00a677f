"""A user's own module can hide one of sdrbed's packages, whose names are common words."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = "controller", "flowgraphs", "node_daemon", "sim_backend"


def refuse_hidden_packages() -> None:
    root = Path(__file__).resolve().parents[2]
    for name in _PACKAGES:
        spec = sys.modules[name].__spec__ if name in sys.modules else find_spec(name)
        places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else [""]
        found = next(iter(places))
        if found and Path(found).resolve() != root / name:
            raise ImportError(
                f"{found} hides sdrbed's own package {name!r}. Rename it, or run from elsewhere."
            )
