"""The ways in which a link contends for the channel."""

from sdrbed_algorithms.csma.agents.access.base import Access
from sdrbed_algorithms.csma.agents.access.burst import BurstAccess
from sdrbed_algorithms.csma.agents.access.dcf import DcfAccess
from sdrbed_algorithms.csma.agents.access.plain import PlainAccess
from sdrbed_algorithms.csma.agents.access.slotted import SlottedAccess

ACCESSES: dict[str, type[Access]] = {
    "plain": PlainAccess,
    "burst": BurstAccess,
    "slotted": SlottedAccess,
    "dcf": DcfAccess,
}

__all__ = ["ACCESSES", "Access"]
