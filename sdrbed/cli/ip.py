"""The command that runs a program on a node: exec."""

import os
import signal
import time

import click

from sdrbed.cli.common import NumberRange
from sdrbed_core.errors import BadInput


@click.command("exec")
@click.argument("node")
@click.argument("command", nargs=-1, required=True, metavar="-- COMMAND...")
@click.option(
    "--wait",
    type=NumberRange(0),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="For a run that is still starting.",
)
def exec_command(node: str, command: tuple[str, ...], wait: float) -> None:
    """Run a program, such as ping, over the radios.

    It runs in the network namespace of NODE, which must have an address.

    For example: sdrbed exec a -- ping 192.0.2.2
    """
    from sdrbed_core.ip import device, namespaces

    namespaces.remove_stale()
    deadline = time.monotonic() + wait
    while node not in (running := namespaces.nodes()):
        if time.monotonic() >= deadline:
            others = f"there are {', '.join(running)}" if running else "is its run going on?"
            raise BadInput(f"no node {node!r} has an address on this machine; {others}")
        time.sleep(0.1)
    try:
        namespaces.enter(node)
        while not device.is_running():
            if time.monotonic() >= deadline:
                raise BadInput(f"the run of node {node!r} has not started yet; try --wait")
            time.sleep(0.02)
    except PermissionError:
        cause = f"no permission to enter {namespaces.PREFIX}{node}"
        raise BadInput(f"{cause}. Run this with sudo, or with CAP_SYS_ADMIN") from None
    except OSError as error:
        raise BadInput(f"cannot enter {namespaces.PREFIX}{node}: {error.strerror}") from None
    # Python ignores these, and a program would inherit that.
    for number in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot run {command[0]!r}: {getattr(error, 'strerror', error)}") from None
