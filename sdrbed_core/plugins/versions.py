"""What code a process runs: for the store, and for comparing hosts."""

import platform
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version

from msgspec import Struct

from sdrbed_core.plugins.digests import Digests, describe, described, differing, own_digest
from sdrbed_core.plugins.registry import plugin_code

PLUGIN = "plug-in "
OWN_SOURCE = "sdrbed source"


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
        versions |= {package: _version(package) for package in ("sdrbed", *packages)}
        plugins = {name: code for name in algorithms if (code := plugin_code(name))}
        return cls(own_digest(), plugins, versions)

    def as_versions(self) -> dict[str, str]:
        plugins = {f"{PLUGIN}{name}": describe(each) for name, each in self.plugins.items()}
        return self.versions | {OWN_SOURCE: self.sdrbed} | plugins

    def plugin_mismatch(self, theirs: dict[str, Digests]) -> str | None:
        """Completes "... has"."""
        for name in sorted(self.plugins.keys() & theirs.keys()):
            if modules := differing(self.plugins[name], theirs[name]):
                places = ", ".join(module or "its file" for module in modules)
                return f"another version of the plug-in {name} (it differs in {places})"
        return None

    def mismatch(self, theirs: "Code") -> str | None:
        if theirs.sdrbed == self.sdrbed:
            return self.plugin_mismatch(theirs.plugins)
        own, other = (f"{code.versions.get('sdrbed')} ({code.sdrbed})" for code in (self, theirs))
        return f"another sdrbed, {other} for {own}"


def other_plugin(versions: dict[str, str]) -> str | None:
    """How a stored run's plug-ins differ from those that this process has loaded."""
    stored = {
        key.removeprefix(PLUGIN): described(text)
        for key, text in versions.items()
        if key.startswith(PLUGIN)
    }
    return Code(plugins={name: plugin_code(name) for name in stored}).plugin_mismatch(stored)


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "unknown"
