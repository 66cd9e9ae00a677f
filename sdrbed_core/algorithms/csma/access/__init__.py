"""The ways in which a link contends for the channel."""

from sdrbed_core.algorithms.csma.access.base import Access
from sdrbed_core.algorithms.csma.access.burst import BurstAccess
from sdrbed_core.algorithms.csma.access.dcf import DcfAccess
from sdrbed_core.algorithms.csma.access.plain import PlainAccess
from sdrbed_core.algorithms.csma.access.slotted import SlottedAccess

ACCESSES: dict[str, type[Access]] = {
    "plain": PlainAccess,
    "burst": BurstAccess,
    "slotted": SlottedAccess,
    "dcf": DcfAccess,
}

__all__ = ["ACCESSES", "Access"]
