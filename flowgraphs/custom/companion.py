"""Turns a file of GNU Radio Companion's into Python, once."""

import fcntl
import os
import re
import subprocess
from pathlib import Path

from sdrbed_core.errors import RunFailed
from sdrbed_core.phy.flowgraph_profile import Request
from sdrbed_core.plugins.phy_files import cache_folder

_DEADLINE_S = 60.0
_CHATTER = re.compile(
    r"<<<|>>> (Loading|Generating)|Block paths|\s+/|\**\s*$|Compilation error|Traceback|  +\S"
)


def python_source(path: Path, request: Request) -> Path:
    if path.suffix != ".grc":
        return path
    folder = cache_folder() / f"{request.name}-{request.digest}"
    folder.mkdir(exist_ok=True)
    with (folder / "done").open("a") as done:
        fcntl.flock(done, fcntl.LOCK_EX)  # every node of a local run comes here at once
        if not done.seek(0, os.SEEK_END):
            _compile(path, folder)
            done.write(str(path))
    return folder / f"{request.name}.py"


def _compile(path: Path, folder: Path) -> None:
    command = ["grcc", "--output", str(folder), str(path)]
    try:
        result = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=_DEADLINE_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunFailed(f"grcc, Companion's compiler, did not run: {error}") from None
    if result.returncode:
        lines = [f"\n  {line}" for line in result.stdout.splitlines() if not _CHATTER.match(line)]
        raise RunFailed(f"Companion cannot compile it:{''.join(dict.fromkeys(lines))[:2000]}")
