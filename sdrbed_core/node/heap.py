# cython: boundscheck=False, wraparound=False, nonecheck=False
"""A heap of tuples that begin with a time.

It is heapq's, but compiled it compares the times as C numbers.
"""

from heapq import heappop, heappush
from typing import Any

from sdrbed_core.compiled import IN_USE

_LOOPS = IN_USE


def push(heap: list[Any], entry: Any) -> None:
    if _LOOPS:
        heap.append(entry)
        _rise(heap, len(heap) - 1, entry)
    else:
        heappush(heap, entry)


def pop(heap: list[Any]) -> Any:
    if not _LOOPS or len(heap) < 2:
        return heappop(heap)
    first, last, place = heap[0], heap.pop(), 0
    while (child := 2 * place + 1) < len(heap):
        if child + 1 < len(heap):
            child += _is_before(heap[child + 1], heap[child])
        heap[place], place = heap[child], child
    _rise(heap, place, last)
    return first


def _rise(heap: list[Any], place: int, entry: Any) -> None:
    while place:
        parent = (place - 1) >> 1
        if not _is_before(entry, heap[parent]):
            break
        heap[place], place = heap[parent], parent
    heap[place] = entry


def _is_before(one: Any, other: Any) -> bool:
    time, other_time = one[0], other[0]
    if time == other_time:
        return bool(one < other)
    return bool(time < other_time)
