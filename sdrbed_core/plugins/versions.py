"""What code a process runs: for the store, and for comparing hosts."""

import platform
from collections.abc import Iterable
from importlib.metadata import version

from msgspec import Struct

from sdrbed_core.plugins.digests import Digests, describe, described, differing, own_digest
from sdrbed_core.plugins.registry import plugin_code

PLUGIN = "plug-in "
OWN_SOURCE = "sdrbed source"
RECORDING = "recording "


class Code(Struct, frozen=True):
    sdrbed: str = ""
    """The digest of its source."""
    plugins: dict[str, Digests] = {}
    """By algorithm."""
    versions: dict[str, str] = {}
    """Of Python and packages. These are stored, and may differ."""

    @classmethod
    def here(cls, algorithms: Iterable[str], packages: Iterable[str] = ()) -> "Code":
        versions = {"python": platform.python_version()}
        versions |= {package: version(package) for package in ("sdrbed", *packages)}
        plugins = {name: code for name in algorithms if (code := plugin_code(name))}
        return cls(own_digest(), plugins, versions)

    def as_versions(self) -> dict[str, str]:
        plugins = {f"{PLUGIN}{name}": describe(each) for name, each in self.plugins.items()}
        return self.versions | {OWN_SOURCE: self.sdrbed} | plugins


def other_code(ours: dict[str, str], theirs: dict[str, str]) -> str | None:
    """What `theirs` has in place of ours. Both are a run's `versions`, or a part of them."""
    for key in (key for key in ours if key in theirs and ours[key] and theirs[key]):
        if key == OWN_SOURCE and ours[key] != theirs[key]:
            own, other = (f"{each.get('sdrbed')} ({each[key]})" for each in (ours, theirs))
            return f"another sdrbed, {other} for {own}"
        if key.startswith((PLUGIN, RECORDING)) and (
            modules := differing(described(ours[key]), described(theirs[key]))
        ):
            places = ", ".join(module or "its file" for module in modules)
            return f"another version of the {key} (it differs in {places})"
    return None
