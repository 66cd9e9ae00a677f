"""The two services, and the commands that operate a testbed."""

import logging
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdrbed.cli.common import PATH, json_option, keys_option, plugin_option, print_json
from sdrbed.cli.watching import metrics_option, serve_metrics, show_controller, watch_option
from sdrbed_core.wire.address import CONTROLLER_PORT, LOOPBACK, Address, parse_address

if TYPE_CHECKING:
    from controller.service.client import Client

_DEFAULT_ADDRESS = str(Address(LOOPBACK, CONTROLLER_PORT))


def with_client(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command a `client` of the controller that its options name."""

    @wraps(command)
    def connected(controller: str, keys: Path | None, **others: Any) -> None:
        from controller.service.client import Client

        with Client(controller, keys) as client:
            command(client, **others)

    address = click.option(
        "--controller",
        default=_DEFAULT_ADDRESS,
        metavar="ADDRESS",
        show_default=True,
        help="The controller's address.",
    )
    return address(keys_option(json_option(connected)))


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
@with_client
def nodes_command(client: "Client", as_json: bool) -> None:
    """List a controller's radios and their health."""
    from controller.service.listing import radio_row
    from sdrbed_core.wire.requests import ListNodes, Nodes

    answer = client.ask(ListNodes(), Nodes)
    text = _table(list(map(radio_row, answer.nodes))) or "No radio has registered."
    if dropped := ", ".join(f"{n} ({cause})" for cause, n in answer.dropped_messages.items()):
        text += f"\nMessages dropped by the controller: {dropped}"
    _print(answer, text, as_json)


@click.command("runs")
@click.argument("run", required=False)
@click.option("--out", type=PATH, metavar="DIR", help="Copy RUN here; new or empty.")
@click.option("--limit", type=click.IntRange(1, 10_000), default=20, help="How many to list.")
@with_client
def runs_command(
    client: "Client", run: str | None, out: Path | None, limit: int, as_json: bool
) -> None:
    """List a controller's runs and its queue. With RUN, wait for it and print its summary."""
    from controller.service.listing import run_row
    from sdrbed_core.wire.requests import ListRuns, Runs

    if run is not None:
        from sdrbed.cli.display import print_summary

        (print_json if as_json else print_summary)(client.fetch(run, out))
    elif out is not None:
        raise click.UsageError("--out needs the name of a RUN")
    else:
        answer = client.ask(ListRuns(limit), Runs)
        _print(answer, _table(list(map(run_row, answer.runs))) or "There are no runs.", as_json)


@click.command("stop")
@click.argument("run")
@with_client
def stop_command(client: "Client", run: str, as_json: bool) -> None:
    """Stop a run on a controller, or take it out of the queue. What it measured is kept."""
    from sdrbed_core.wire.requests import RunInfo, StopRun

    client.ask(StopRun(run), RunInfo)
    info = client.wait(run)
    text = f"{info.name} ended {info.status}, after {info.time_s:.1f} s."
    if info.status == "withdrawn":
        text = f"{info.name} is withdrawn from the queue."
    _print(info, text, as_json)


@click.command("set")
@click.argument("run")
@click.argument("assignments", nargs=-1, required=True, metavar="KEY=VALUE...")
@with_client
def set_command(client: "Client", run: str, assignments: tuple[str, ...], as_json: bool) -> None:
    """Change a live setting or a flow's rate during a run."""
    from sdrbed_core.wire.requests import ChangeRun, RunInfo

    info = client.ask(ChangeRun(run, assignments), RunInfo)
    _print(info, f"Changed {info.name} at {info.time_s:.1f} s.", as_json)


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


def _print(answer: Any, text: str, as_json: bool) -> None:
    if as_json:
        print_json({name: getattr(answer, name) for name in answer.__struct_fields__})
    else:
        click.echo(text)


def _table(rows: list[dict[str, Any]]) -> str:
    """Plain columns that are never folded, so that names can be copied and piped."""
    from sdrbed_core.wire.rejections import printable

    cells = (["-" if cell is None else str(cell) for cell in row.values()] for row in rows)
    table = [list(map(printable, row)) for row in (*rows[:1], *cells)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
