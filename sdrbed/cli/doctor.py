"""`sdrbed doctor`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sdrbed.cli.common import PATH, json_option, print_json

if TYPE_CHECKING:
    from node_daemon.doctor.finding import Finding
    from sdrbed_core.node.network import NodeSetup

_TRIAL = {
    "duration": "0.5 s",
    "nodes": {"a": {}, "b": {}},
    "links": {"l": {"from": "a", "to": "b"}},
    "flows": {"f": {"path": ["a", "b"], "rate": "saturated"}},
    "channel": {"gains": {"a": {"b": "-60 dB"}, "b": {"a": "-60 dB"}}, "noise": "-100 dBm"},
    "radio": {"frame_time": "20 ms", "turnaround": "4 ms", "max_power": "1 mW"},
    "algorithm": {"name": "csma"},
}


@click.command("doctor")
@click.argument("config", type=PATH, required=False)
@click.option("--devices", is_flag=True, help="Look for USRPs. This broadcasts on every network.")
@click.option("--keys", type=PATH, metavar="PATH", help="A .secret file, or a controller's folder.")
@click.option(
    "--scenario",
    type=PATH,
    metavar="FILE",
    help="Check the USRP with the settings of this scenario.",
)
@click.option("--echo", is_flag=True, help="Transmit one burst, to measure usrp.tx_advance.")
@click.option(
    "--link", nargs=2, metavar="A B", help="Send bursts between two of a testbed's radios."
)
@click.option("--controller", metavar="ADDRESS", help="That testbed's controller, for --link.")
@json_option
def doctor_command(
    config: Path | None,
    devices: bool,
    keys: Path | None,
    scenario: Path | None,
    echo: bool,
    link: tuple[str, str] | None,
    controller: str | None,
    as_json: bool,
) -> None:
    """Check this machine, a USRP or a radio link for problems. CONFIG is a node's YAML file."""
    from sdrbed_core.wire.rejections import printable

    if link and (config or devices or echo):
        raise click.UsageError(
            "--link works through the controller: give no CONFIG, --devices or --echo"
        )
    if controller and not link:
        raise click.UsageError("--controller needs --link")
    if link:
        findings = _check_link(link, controller, keys, scenario)
    else:
        findings = _check_machine(config, devices, keys, scenario, echo)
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


def _check_machine(
    config: Path | None, devices: bool, keys: Path | None, scenario: Path | None, echo: bool
) -> list["Finding"]:
    from node_daemon.config import load_config
    from node_daemon.doctor.examination import examine

    settings = load_config(config)
    if echo and scenario is None:
        raise click.UsageError("--echo needs --scenario, for the frequency and the power")
    if scenario and settings.usrp is None:
        raise click.UsageError("--scenario needs a CONFIG with a usrp section")
    node = _part_of(settings.name, scenario) if scenario else None
    findings = examine(settings, keys, devices, node, echo)
    if {each.status for each in findings if each.check == "gnuradio"} == {"ok"}:
        findings.append(_trial_run())
    return findings


def _trial_run() -> "Finding":
    """Through a controller, two daemons and their flowgraphs, on loopback and without a device."""
    from node_daemon.doctor.finding import Finding
    from sdrbed.api import run
    from sdrbed_core.errors import BadInput, RunFailed

    try:
        summary = run(_TRIAL, radio="iq", store=False).summary
        if not (delivered := summary["flows"]["f"]["packets"]["delivered"]):
            raise RunFailed("it delivered nothing over a strong link")
    except (BadInput, RunFailed, OSError) as error:
        remedy = "mend that cause, or install again as docs/install.md says"
        return Finding("run", "fault", f"a run on the iq radio fails: {error}", remedy)
    return Finding("run", "ok", f"a run on the iq radio delivers {delivered} packets")


def _check_link(
    names: tuple[str, str], controller: str | None, keys: Path | None, like: Path | None
) -> list["Finding"]:
    from controller.runs.options import RunOptions
    from controller.service.client import Client, run_remote
    from node_daemon.doctor.link import link_scenario
    from node_daemon.doctor.link_findings import link_findings
    from sdrbed_core.config.settings import suggestion
    from sdrbed_core.errors import BadInput
    from sdrbed_core.scenario import load_scenario, scenario_from_data
    from sdrbed_core.wire.requests import ListNodes, Nodes

    if names[0] == names[1]:
        raise click.UsageError("--link needs two different radios")
    pattern = load_scenario(like, radio="usrp") if like else None
    with Client(controller, keys) as client:
        known = {node.name: node.health for node in client.ask(ListNodes(), Nodes).nodes}
    for name in names:
        if name not in known:
            raise BadInput(f"--link: no radio is registered as {name!r}; {suggestion(name, known)}")
    data = link_scenario({name: known[name] for name in names}, pattern)
    scenario = scenario_from_data(data, "usrp")
    summary = run_remote(controller, scenario, "usrp", None, RunOptions(keys=keys))
    return list(link_findings(scenario.network(), summary))


def _part_of(radio: str, path: Path) -> "NodeSetup":
    """The node that this radio would be, or else the first that sends."""
    from sdrbed_core.scenario import load_scenario
    from sdrbed_core.scenario.deploy import node_setups

    scenario = load_scenario(path, radio="usrp")
    nodes = list(node_setups(scenario).values())
    own = [node for node in nodes if scenario.radios.get(node.name, node.name) == radio]
    return (own or [node for node in nodes if node.outgoing] or nodes)[0]
