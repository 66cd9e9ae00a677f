"""What pip cannot install."""

import sys
from importlib.util import find_spec

from sdrbed_core.errors import RunFailed


def require_gnu_radio() -> None:
    """Look for GNU Radio without importing it."""
    if find_spec("gnuradio") is None:
        raise RunFailed(
            f"the iq and usrp radios need GNU Radio 3.10, which {sys.executable} cannot import. "
            "On Debian or Ubuntu, run scripts/setup, or `apt install gnuradio` and install sdrbed "
            "and 'numpy<2' in an environment made by "
            "`/usr/bin/python3 -m venv --system-site-packages`"
        )
