"""Options and output that several commands share."""

from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)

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
