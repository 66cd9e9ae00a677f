"""`sdrbed doctor`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sdrbed.cli.common import PATH, json_option, print_json

if TYPE_CHECKING:
    from sdrbed_core.node.network import NodeSetup


@click.command("doctor")
@click.argument("config", type=PATH, required=False)
@click.option("--devices", is_flag=True, help="Look for USRPs. This broadcasts on every network.")
@click.option("--keys", type=PATH, metavar="PATH", help="A .secret file, or a controller's folder.")
@click.option("--scenario", type=PATH, metavar="FILE", help="Set the USRP up as for this run.")
@click.option("--echo", is_flag=True, help="Transmit one burst, to measure usrp.tx_advance.")
@json_option
def doctor_command(
    config: Path | None,
    devices: bool,
    keys: Path | None,
    scenario: Path | None,
    echo: bool,
    as_json: bool,
) -> None:
    """Check this machine, and the USRP in a node's CONFIG."""
    from node_daemon.config import load_config
    from node_daemon.doctor.examination import examine
    from sdrbed_core.wire.rejections import printable

    settings = load_config(config)
    if echo and scenario is None:
        raise click.UsageError("--echo needs --scenario, for the frequency and the power")
    if scenario and settings.usrp is None:
        raise click.UsageError("--scenario needs a CONFIG with a usrp section")
    node = _part_of(settings.name, scenario) if scenario else None
    findings = examine(settings, keys, devices, node, echo)
    healthy = all(finding.status != "fault" for finding in findings)
    if as_json:
        print_json({"healthy": healthy, "checks": findings})
    else:
        for finding in findings:
            click.echo(f"{finding.status:8} {finding.check:12} {printable(finding.detail)}")
            if finding.remedy:
                click.echo(f"{'':21} To mend: {printable(finding.remedy)}")
    if not healthy:
        raise click.exceptions.Exit(1)


def _part_of(radio: str, path: Path) -> "NodeSetup":
    """The node that this radio would be, or else the first that sends."""
    from sdrbed_core.scenario import load_scenario
    from sdrbed_core.scenario.deploy import node_setups

    scenario = load_scenario(path, radio="usrp")
    nodes = list(node_setups(scenario).values())
    own = [node for node in nodes if scenario.radios.get(node.name, node.name) == radio]
    return (own or [node for node in nodes if node.outgoing] or nodes)[0]
