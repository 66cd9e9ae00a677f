"""Commands that describe sdrbed itself: init, algorithms and schema."""

from typing import Any

import click

from sdrbed.cli.common import json_option, plugin_option, print_json
from sdrbed_core.errors import BadInput, ScenarioProblem


@click.command("init")
@click.argument("family")
@plugin_option
def init_command(family: str) -> None:
    """Print a commented starter scenario for an algorithm family."""
    from sdrbed_core.plugins.registry import find_algorithm

    try:
        algorithm = find_algorithm(family)
    except ScenarioProblem as problem:
        raise BadInput(problem.cause) from None
    if algorithm.starter is None:
        raise BadInput(f"the algorithm {algorithm.name} has no starter scenario")
    click.echo(algorithm.starter, nl=False)


@click.command("algorithms")
@click.argument("family", required=False)
@plugin_option
@json_option
def algorithms_command(family: str | None, as_json: bool) -> None:
    """List the algorithms, with their policies and settings."""
    import textwrap

    from sdrbed_core.plugins.registry import algorithm_names, find_algorithm
    from sdrbed_core.scenario.reference import describe

    listing: dict[str, Any] = {}
    for name in [family] if family else algorithm_names():
        try:
            algorithm = find_algorithm(name)
        except ScenarioProblem as problem:
            if family:
                raise BadInput(problem.cause) from None
            click.echo(f"Note: {problem.cause}", err=True)
            continue
        settings = describe(algorithm.settings)
        del settings["name"]
        listing[algorithm.name] = {"description": algorithm.description, "settings": settings}
    if as_json:
        print_json(listing)
        return
    for name, entry in listing.items():
        click.echo(f"{click.style(name, bold=True)}: {entry['description']}")
        for key, facts in entry["settings"].items():
            indents: dict[str, Any] = {
                "initial_indent": f"  {key:<20} ",
                "subsequent_indent": " " * 23,
            }
            click.echo(textwrap.fill(facts.sentence(), 100, **indents))
        click.echo()


@click.command("schema")
@plugin_option
def schema_command() -> None:
    """Print a JSON Schema of scenarios, for editors."""
    from sdrbed_core.scenario.reference import json_schema

    print_json(json_schema())
