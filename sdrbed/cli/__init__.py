"""The command line. A command's module loads only when that command is wanted."""

import errno
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.system.garbage import rare_collections

# Each command is the function of that name, with _command after it, in the module given.
COMMANDS = {
    "init": "reference",
    "check": "experiment",
    "run": "experiment",
    "exec": "ip",
    "solve": "experiment",
    "sweep": "sweep",
    "survey": "survey",
    "show": "results",
    "report": "results",
    "plot": "plot",
    "export": "results",
    "phy": "phy",
    "algorithms": "reference",
    "schema": "reference",
    "controller": "service",
    "node": "service",
    "nodes": "service",
    "runs": "service",
    "stop": "service",
    "set": "service",
    "keys": "service",
    "doctor": "doctor",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = import_module(f"{__name__}.{COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, f"{cmd_name}_command")
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """In a narrow terminal a summary wraps, where click would cut it off."""
        found = ((name, self.get_command(ctx, name)) for name in COMMANDS)
        with formatter.section("Commands"):
            formatter.write_dl([(name, c.get_short_help_str(1000)) for name, c in found if c])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (BadInput, RunFailed) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, BadInput) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="sdrbed")
def commands() -> None:
    """Run wireless algorithms on a laptop or a USRP testbed, beside their theory.

    Start with: sdrbed init csma > s.yaml && sdrbed run s.yaml
    """


def main() -> None:
    # The matrices are small, and a pool of threads costs every process time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            with rare_collections(then_keep=True):
                commands(prog_name="sdrbed")
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except (OSError, MemoryError) as error:
        with suppress(OSError):
            if not isinstance(error, BrokenPipeError):
                click.echo(f"Error: {_describe(error)}", err=True)
        # Python would try again to write what is buffered, and print a complaint of its own.
        for descriptor in 1, 2:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        sys.exit(1)


def _describe(error: OSError | MemoryError) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if error.filename is None and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"cannot write the output: {error.strerror}"
    return f"{error.filename}: {error.strerror}" if error.filename else str(error)
