"""A user's flowgraph for tests, measured once."""

from functools import cache

import msgspec

from sdrbed_core.phy.flowgraph_profile import Request
from sdrbed_core.plugins.phy_files import register_phy, registered_phys
from sdrbed_core.plugins.phy_measurement import measured
from tests.support.command import ROOT

GMSK = ROOT / "tests/own_phy/blocks/gmsk.py"
MAX_BYTES = 100


def gmsk():
    """Loads it, and returns `radio.phy` with the measurement filled in."""
    return {"name": register_phy(GMSK), "max_bytes": MAX_BYTES, "measured": _measurement()}


@cache
def _measurement():
    file = registered_phys()["Gmsk"]
    profile = measured(file, Request(file.name, file.digest(), {}, MAX_BYTES))
    return msgspec.json.decode(msgspec.json.encode(profile))
