"""Options and output that several commands share."""

import math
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


scenario_argument = click.argument("file", type=PATH)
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
radio_option = click.option(
    "--radio",
    type=click.Choice(["packet", "iq", "usrp"], case_sensitive=False),
    default="packet",
    show_default=True,
    help="Discrete events, GNU Radio on a simulated air, or real USRPs.",
)


def print_json(data: Any) -> None:
    import msgspec

    click.echo(msgspec.json.format(msgspec.json.encode(data)))
