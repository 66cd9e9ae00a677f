"""Refuses a simulation that this machine cannot hold, before any of it is built."""

import math
import os
import resource
from contextlib import suppress
from pathlib import Path

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import Scenario

# Bytes for each pair of nodes and channel.
_GAIN = 12
_FADE = 40
_SLOTS = 75
_IQ_NODE_BYTES = 80e6
"""What a daemon and its worker do not share with the other nodes'."""
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def check_memory(scenario: Scenario, radio: str) -> None:
    nodes, channel = len(scenario.nodes), scenario.channel
    if radio == "iq":
        room = _machine_bytes()
        needed, most = nodes * _IQ_NODE_BYTES, int(room / _IQ_NODE_BYTES)
        advice = "use the packet radio, or a controller with radios on several hosts"
    elif channel.conflicts is None:
        room = min(_machine_bytes(), _process_bytes())
        each = _GAIN + _FADE * bool(channel.fading) + _SLOTS * bool(scenario.family.slots)
        needed = nodes**2 * channel.count * each
        most = math.isqrt(int(room / (channel.count * each)))
        advice = "it grows with nodes × nodes × channels"
    else:
        return
    if needed > room:
        raise BadInput(
            f"nodes: {scenario.algorithm.name} with {nodes:,} nodes needs about {needed / 1e9:.1f} "
            f"GB on the {radio} radio. The limit here is {room / 1e9:.1f} GB, which holds about "
            f"{most:,}; {advice}"
        )


def _machine_bytes() -> float:
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        return min(total, int(_CONTAINER_LIMIT.read_text()))
    return total


def _process_bytes() -> float:
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((each for each in limits if each != resource.RLIM_INFINITY), default=math.inf)
