"""The two services, and the commands that operate a testbed."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sdrbed.cli.common import PATH, json_option, keys_option, plugin_option, print_json
from sdrbed.cli.watching import metrics_option, serve_metrics, show_controller, watch_option
from sdrbed_core.wire.address import CONTROLLER_PORT, LOOPBACK, Address, parse_address

_DEFAULT_ADDRESS = str(Address(LOOPBACK, CONTROLLER_PORT))


def client_options(command: Callable[..., None]) -> Callable[..., None]:
    address = click.option(
        "--controller",
        default=_DEFAULT_ADDRESS,
        metavar="ADDRESS",
        show_default=True,
        help="The controller's address.",
    )
    return address(keys_option(json_option(command)))


@click.command("controller")
@click.option(
    "--listen",
    type=lambda text: parse_address(text, CONTROLLER_PORT),
    metavar="HOST:PORT",
    default=_DEFAULT_ADDRESS,
    show_default=True,
    help="Where nodes and operators connect. Beyond loopback it needs --keys.",
)
@click.option(
    "--runs",
    type=PATH,
    default="runs",
    show_default=True,
    metavar="DIR",
    help="Where runs are stored.",
)
@click.option("--keys", type=PATH, metavar="DIR", help="A folder made by `sdrbed keys`.")
@metrics_option
@watch_option
@plugin_option
def controller_command(
    listen: Address, runs: Path, keys: Path | None, metrics: Address | None, watch: Address | None
) -> None:
    """Run the controller of a testbed."""
    from controller.service.metrics import ControllerMetrics
    from controller.service.server import Server
    from sdrbed_core.plugins.unpackaged import shared_with_children
    from sdrbed_core.system.processes import on_termination

    _start_log(logging.INFO)
    watcher = ControllerMetrics()
    if metrics is not None:
        serve_metrics(metrics, watcher.fill)
    with shared_with_children():
        server = Server(listen, runs, keys)
        watcher.watch_coordinator(server.coordinator)
        if watch is not None:
            show_controller(watch, server)
        with on_termination(server.leave):
            server.serve()


@click.command("node")
@click.argument("config", type=PATH, required=False)
@click.option("--name", help="The radio's name; the host's by default.")
@click.option("--controller", metavar="ADDRESS", help=f"{_DEFAULT_ADDRESS} by default.")
@click.option("--keys", type=PATH, metavar="FILE", help="The node's .secret file.")
@metrics_option
@click.option("--tap", metavar="ADDRESS", help="Publish received samples here, for a spectrum.")
@plugin_option
@click.option(
    "--allow-ip", is_flag=True, default=None, help="Let runs give this node a TUN device."
)
@click.option("--quiet", is_flag=True, help="Log errors only.")
def node_command(config: Path | None, quiet: bool, **options: object) -> None:
    """Run one radio's daemon. Options replace the keys of the YAML file CONFIG."""
    from node_daemon.config import load_config
    from node_daemon.daemon import Daemon
    from sdrbed_core.plugins.unpackaged import shared_with_children
    from sdrbed_core.system.processes import on_termination

    _start_log(logging.ERROR if quiet else logging.INFO)
    daemon = Daemon(load_config(config, **options))
    if daemon.config.allow_ip:
        from sdrbed_core.ip.namespaces import remove_stale

        remove_stale()
    with on_termination(daemon.leave), shared_with_children():
        if daemon.config.metrics is not None:
            from node_daemon.metrics import NodeMetrics

            serve_metrics(daemon.config.metrics, NodeMetrics(daemon).fill)
        daemon.serve()


@click.command("nodes")
@client_options
def nodes_command(controller: str, keys: Path | None, as_json: bool) -> None:
    """List a controller's radios and their health."""
    from controller.service.client import Client
    from controller.service.listing import radio_row
    from sdrbed_core.wire.requests import ListNodes, Nodes

    with Client(controller, keys) as client:
        answer = client.ask(ListNodes(), Nodes)
    if as_json:
        _print_data(answer)
        return
    _print_rows(list(map(radio_row, answer.nodes)), "No radio has registered.")
    if dropped := ", ".join(f"{n} ({cause})" for cause, n in answer.dropped_messages.items()):
        click.echo(f"Messages dropped by the controller: {dropped}")


@click.command("runs")
@click.argument("run", required=False)
@click.option("--out", type=PATH, metavar="DIR", help="Copy RUN here; new or empty.")
@click.option("--limit", type=click.IntRange(1, 10_000), default=20, help="How many to list.")
@client_options
def runs_command(
    run: str | None, out: Path | None, limit: int, controller: str, keys: Path | None, as_json: bool
) -> None:
    """List a controller's runs and its queue. With RUN, wait for it and print its summary."""
    from controller.service.client import Client
    from controller.service.listing import run_row
    from sdrbed_core.wire.requests import ListRuns, Runs

    if run is None and out is not None:
        raise click.UsageError("--out needs the name of a RUN")
    with Client(controller, keys) as client:
        if run is not None:
            from sdrbed.cli.display import print_summary

            (print_json if as_json else print_summary)(client.fetch(run, out))
            return
        answer = client.ask(ListRuns(limit), Runs)
    if as_json:
        _print_data(answer)
        return
    _print_rows(list(map(run_row, answer.runs)), "There are no runs.")


@click.command("stop")
@click.argument("run")
@client_options
def stop_command(run: str, controller: str, keys: Path | None, as_json: bool) -> None:
    """Stop a run on a controller, or take it out of the queue. What it measured is kept."""
    from controller.service.client import Client
    from sdrbed_core.wire.requests import RunInfo, StopRun

    with Client(controller, keys) as client:
        client.ask(StopRun(run), RunInfo)
        info = client.wait(run)
    if as_json:
        _print_data(info)
    elif info.status == "withdrawn":
        click.echo(f"{info.name} is withdrawn from the queue.")
    else:
        click.echo(f"{info.name} ended {info.status}, after {info.time_s:.1f} s.")


@click.command("set")
@click.argument("run")
@click.argument("assignments", nargs=-1, required=True, metavar="KEY=VALUE...")
@client_options
def set_command(
    run: str, assignments: tuple[str, ...], controller: str, keys: Path | None, as_json: bool
) -> None:
    """Change a live setting or a flow's rate during a run."""
    from controller.service.client import Client
    from sdrbed_core.wire.requests import ChangeRun, RunInfo

    with Client(controller, keys) as client:
        info = client.ask(ChangeRun(run, assignments), RunInfo)
    if as_json:
        _print_data(info)
    else:
        click.echo(f"Changed {info.name} at {info.time_s:.1f} s.")


@click.command("keys")
@click.argument("folder", type=PATH)
@click.option("--node", "nodes", multiple=True, metavar="NAME", help="May be repeated.")
@click.option("--operator", "operators", multiple=True, metavar="NAME", help="May be repeated.")
@json_option
def keys_command(
    folder: Path, nodes: tuple[str, ...], operators: tuple[str, ...], as_json: bool
) -> None:
    """Make keys for a controller, its nodes and its operators. Those in FOLDER are kept."""
    from sdrbed_core.wire.keys import Party, make_keys

    parties = [Party("nodes", name) for name in nodes]
    parties += [Party("operators", name) for name in operators]
    made = [str(path) for path in make_keys(folder, parties)]
    if as_json:
        print_json({"made": made})
    else:
        click.echo("\n".join(f"Made {path}" for path in made) or f"{folder} has all these keys.")


def _start_log(level: int) -> None:
    logging.basicConfig(level=level, format="%(asctime)s %(levelname)s %(message)s")


def _print_data(answer: Any) -> None:
    import msgspec

    print_json({key: value for key, value in msgspec.to_builtins(answer).items() if key != "type"})


def _print_rows(rows: list[dict[str, Any]], if_none: str) -> None:
    """Plain columns that are never folded, so that names can be copied and piped."""
    from sdrbed_core.wire.rejections import printable

    if not rows:
        click.echo(if_none)
        return
    cells = (["-" if cell is None else str(cell) for cell in row.values()] for row in rows)
    table = [list(map(printable, row)) for row in (rows[0], *cells)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
