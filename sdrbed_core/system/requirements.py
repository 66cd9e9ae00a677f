"""What pip cannot install."""

import sys
from importlib.util import find_spec

from sdrbed_core.errors import RunFailed

GNU_RADIO_REMEDY = (
    "run scripts/setup on Debian or Ubuntu, which does `apt install gnuradio`, or else install "
    "sdrbed in a conda environment that has gnuradio-core and gnuradio-uhd (see docs/install.md)"
)


def require_gnu_radio() -> None:
    """Look for GNU Radio without importing it."""
    if find_spec("gnuradio") is None:
        raise RunFailed(
            f"the iq and usrp radios need GNU Radio 3.10, which {sys.executable} cannot import; "
            f"{GNU_RADIO_REMEDY}"
        )
