"""The command that measures a testbed."""

from pathlib import Path

import click

from sdrbed.cli.common import (
    PATH,
    json_option,
    keys_option,
    print_json,
    radio_option,
    scenario_argument,
    set_option,
)


@click.command("survey")
@scenario_argument
@radio_option
@click.option("--out", type=PATH, metavar="DIR", help="New or empty; under runs/ by default.")
@set_option
@click.option(
    "--slots",
    type=click.IntRange(10, 1_000_000),
    default=400,
    show_default=True,
    help="How many pilots each node sends.",
)
@click.option("--controller", metavar="ADDRESS", help="Survey this controller's radios.")
@keys_option
@json_option
def survey_command(
    file: Path,
    radio: str,
    out: Path | None,
    overrides: tuple[str, ...],
    slots: int,
    controller: str | None,
    keys: Path | None,
    as_json: bool,
) -> None:
    """Measure the noise and gains between nodes, for use in scenarios."""
    from controller.runs import survey
    from controller.runs.options import RunOptions
    from controller.runs.running import execute, new_folder
    from sdrbed.cli.display import print_columns, progress_bar
    from sdrbed_core.scenario import load_scenario

    scenario = load_scenario(file, overrides)
    sounding = survey.survey_scenario(scenario, radio, slots)
    folder = out or new_folder(f"{file.stem}-survey")
    with progress_bar(f"survey on the {radio} radio", sounding.duration) as show:
        summary = execute(sounding, radio, folder, RunOptions(keys=keys, progress=show), controller)
    found = survey.findings(sounding, summary)
    survey.write_findings(scenario, found, folder)
    if as_json:
        print_json(found)
    else:
        nodes = list(scenario.nodes)
        heard = [
            sum(
                any(db is not None for db in row.get(node, ()))
                for row in found["gains_db"].values()
            )
            for node in nodes
        ]
        noise = [" ".join(f"{level:.1f}" for level in found["noise_dbm"][node]) for node in nodes]
        print_columns([["node", *nodes], ["noise, dBm", *noise], ["nodes heard", *map(str, heard)]])
    written = f"{survey.GAINS_FILE}, {survey.NOISE_FILE} and {survey.REPLAY_FILE}"
    click.echo(f"Wrote {written} in {folder}", err=True)
