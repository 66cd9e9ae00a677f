"""Named network namespaces that end with the process that made them.

`ip netns add` keeps a namespace alive by a mount, which a killed process would leave behind. Here
the name is a symbolic link to the process's descriptor, which `ip netns` follows just as well.
"""

import ctypes
import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sdrbed_core.errors import BadInput
from sdrbed_core.system.scratch import if_killed

FOLDER = Path("/run/netns")
PREFIX = "sdrbed-"

_CLONE_NEWNET = 0x40000000
_REMOVE_IF_OURS = 'flock "${1%/*}" find "$1" -maxdepth 0 -lname "$2" -delete'
_OUR_TARGET = re.compile(r"/proc/\d+/fd/\d+")


def unshare() -> int:
    """Move this thread into a new namespace, and return a descriptor of it."""
    _call("unshare", _CLONE_NEWNET)
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def enter(node: str) -> None:
    """Move this thread into a node's namespace."""
    with (FOLDER / (PREFIX + node)).open("rb") as file:
        _call("setns", file.fileno(), _CLONE_NEWNET)


def nodes() -> list[str]:
    """Those that have a namespace now."""
    paths = sorted(FOLDER.glob(f"{PREFIX}*"))
    return [path.name.removeprefix(PREFIX) for path in paths if not _is_stale(path)]


@contextmanager
def named(node: str, descriptor: int) -> Iterator[None]:
    path, target = FOLDER / (PREFIX + node), f"/proc/{os.getpid()}/fd/{descriptor}"
    FOLDER.mkdir(mode=0o755, exist_ok=True)
    remove_stale()
    try:
        path.symlink_to(target)
    except FileExistsError:
        raise BadInput(
            f"nodes.{node}.address: the network namespace {path.name} is taken. "
            "End the run that has it, or rename the node"
        ) from None
    try:
        with if_killed(_REMOVE_IF_OURS, str(path), target):
            yield
    finally:
        with suppress(OSError):
            if str(path.readlink()) == target:
                path.unlink()


def remove_stale() -> None:
    """Remove the names that killed processes left, as far as that is allowed."""
    with suppress(OSError):
        folder = os.open(FOLDER, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)  # or two could each remove the other's new name
            for path in filter(_is_stale, FOLDER.glob(f"{PREFIX}*")):
                path.unlink(missing_ok=True)
        finally:
            os.close(folder)


def _is_stale(path: Path) -> bool:
    """Whether this is a link of ours whose process has gone, and may have passed on its id."""
    try:
        target = path.readlink()
        return bool(_OUR_TARGET.fullmatch(str(target))) and not _is_namespace(target)
    except OSError:
        return False


def _is_namespace(descriptor: Path) -> bool:
    try:
        return str(descriptor.readlink()).startswith("net:")
    except (FileNotFoundError, ProcessLookupError):
        return False


def _call(function: str, *arguments: int) -> None:
    """Python has these itself only from 3.12."""
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
