"""Plain TCP ports, for metrics and the live page."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from sdrbed_core.errors import BadInput
from sdrbed_core.wire.address import Address


@contextmanager
def explained(what: str, address: Address) -> Iterator[None]:
    """Turns the failure to take a port into an error for the user."""
    try:
        yield
    except (OSError, UnicodeError, TypeError) as error:  # the last two, for a host's bad name
        in_use = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "the port is in use" if in_use else getattr(error, "strerror", None) or error
        raise BadInput(f"cannot serve {what} at {address}: {cause}") from None
