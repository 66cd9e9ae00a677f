"""Options and output that several commands share."""

import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)


class NumberRange(click.FloatRange):
    """Click's own lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object on standard output."
)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key of the scenario, such as algorithm.policy=fixed. May be repeated.",
)
keys_option = click.option(
    "--keys", type=PATH, metavar="FILE", help="An operator's .secret file, or $SDRBED_KEYS."
)
share_band_option = click.option(
    "--share-band",
    is_flag=True,
    help="Run at the same time as others on this band that also give this flag.",
)


radio_option = click.option(
    "--radio",
    type=click.Choice(["packet", "iq", "usrp"], case_sensitive=False),
    default="packet",
    show_default=True,
    help="Discrete events, GNU Radio on a simulated air, or real USRPs.",
)


def _load_code(ctx: click.Context, param: click.Parameter, files: tuple[Path, ...]) -> None:
    for file in files:
        from sdrbed_core.plugins import phy_files, registry, unpackaged

        with redirect_stdout(sys.stderr):
            if param.name == "phy":
                phy_files.register_phy(file)
            else:
                registry.register(unpackaged.from_file(file))


def plugin_option(command: Callable[..., None]) -> Callable[..., None]:
    """Both kinds of users' code: algorithms and PHYs."""
    alike: dict[str, Any] = {"type": PATH, "metavar": "FILE", "multiple": True}
    for name, text in (
        ("--phy", "Load a hier block, from a .grc or .py file, for radio.phy to name."),
        ("--plugin", "Load ALGORITHM from this Python file."),
    ):
        text += " May be repeated."
        click.option(name, expose_value=False, callback=_load_code, help=text, **alike)(command)
    return command


def scenario_argument(command: Callable[..., None]) -> Callable[..., None]:
    """Wherever a scenario is read, it may name an algorithm from a file."""
    return click.argument("file", type=PATH)(plugin_option(command))


def print_json(data: Any) -> None:
    import msgspec

    click.echo(msgspec.json.format(msgspec.json.encode(data)))
