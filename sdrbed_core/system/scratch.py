"""Temporary files that do not outlive their process, even after `kill -9`."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

_CLOSE_ON_EXEC = 1


def memory_file(data: bytes = b"") -> IO[bytes]:
    """It has no name, and never reaches a disk, which may be full or read by others."""
    # conda's Python is built for an older C library, and so lacks os.memfd_create.
    descriptor = ctypes.CDLL(None, use_errno=True).memfd_create(b"sdrbed", _CLOSE_ON_EXEC)
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    file = os.fdopen(descriptor, "r+b")
    file.write(data)
    file.seek(0)
    return file


@contextmanager
def temporary_folder(prefix: str) -> Iterator[Path]:
    made = tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True)
    with if_killed('rm -rf -- "$1"', made.name), made as folder:
        yield Path(folder)


@contextmanager
def if_killed(script: str, *arguments: str) -> Iterator[None]:
    """Run a shell script should this process die inside the context.

    The shell waits on a pipe, which the system closes however the process ends.
    """
    shell = subprocess.Popen(
        ["/bin/sh", "-c", f"read -r _ || {{ {script}; }}", "sdrbed-cleanup", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    finally:
        shell.communicate(b"\n")
