"""Keeps Python's garbage collector from searching, again and again, objects that stay."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 400_000

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@contextmanager
def rare_collections(then_keep: bool = False) -> Iterator[None]:
    """For work that makes many objects and few cycles: loading modules, or taking samples.

    With `then_keep`, all that exists afterwards is left out of later collections, the one at the
    exit included. That is for sdrbed's own processes, and never for a user's.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        if then_keep:
            gc.freeze()
        gc.set_threshold(*thresholds)


def keep_freed_memory() -> None:
    """Or glibc returns each large array to the kernel, and the next is faulted in page by page."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
