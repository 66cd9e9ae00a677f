"""Refuses a simulation that this machine cannot hold, before it has begun."""

import gc
import math
import os
import resource
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import Scenario

# Bytes for each pair of nodes and channel.
_GAIN = 12
_FADE = 40
_SLOTS = 75
_SHADOWING = 12
"""For each path of a moving node, on all channels together."""
_EACH_STEP = 24
"""Of the above, what is taken only once the run is going."""
_AGENTS_GROWTH = 0.2
_IQ_NODE_BYTES = 80e6
"""What a daemon and its worker do not share with the other nodes'."""
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")

T = TypeVar("T")


class DoesNotFit(BadInput):
    pass


def check_memory(scenario: Scenario, radio: str) -> None:
    """By an estimate of the medium, before anything is built."""
    nodes, channel = len(scenario.nodes), scenario.channel
    if radio == "iq":
        room = _machine_bytes()
        needed, most = nodes * _IQ_NODE_BYTES, int(room / _IQ_NODE_BYTES)
        advice = "use the packet radio, or a controller with radios on several hosts"
    elif channel.conflicts is None:
        room = min(_machine_bytes(), _process_bytes())
        each = _GAIN + _FADE * bool(channel.fading) + _SLOTS * bool(scenario.family.slots)
        if channel.path_loss and channel.path_loss.shadowing:
            each += math.ceil(_SHADOWING * len(scenario.tracks) / nodes / channel.count)
        needed = nodes**2 * channel.count * each
        most = math.isqrt(int(room / (channel.count * each)))
        advice = "it grows with nodes × nodes × channels"
    else:
        return
    if needed > room:
        raise DoesNotFit(
            f"nodes: {scenario.algorithm.name} with {nodes:,} nodes needs about {needed / 1e9:.1f} "
            f"GB on the {radio} radio. The limit here is {room / 1e9:.1f} GB, which holds about "
            f"{most:,}; {advice}"
        )


def built_with_room(scenario: Scenario, build: Callable[[], T]) -> T:
    """What agents and queues take is known only once they are made."""
    before, room = _mapped_bytes(), min(_machine_bytes(), _process_bytes())
    nodes, channel = len(scenario.nodes), scenario.channel
    with suppress(MemoryError):
        built = build()
        needed = (_mapped_bytes() - before) * (1 + _AGENTS_GROWTH)
        if channel.conflicts is None and (channel.fading or scenario.family.slots):
            needed += nodes**2 * channel.count * _EACH_STEP
        if needed <= room:
            return built
        del built
    gc.collect()
    raise DoesNotFit(
        f"nodes: {scenario.algorithm.name} with {nodes:,} nodes, {len(scenario.links):,} links and "
        f"{channel.count} channels needs more memory than the limit here, {room / 1e9:.1f} GB"
    )


def _mapped_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()


def _machine_bytes() -> float:
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        return min(total, int(_CONTAINER_LIMIT.read_text()))
    return total


def _process_bytes() -> float:
    """What `ulimit` still allows."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    limit = min((each for each in limits if each != resource.RLIM_INFINITY), default=math.inf)
    return max(0.0, limit - _mapped_bytes())
