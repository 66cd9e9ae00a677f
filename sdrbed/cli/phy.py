"""`sdrbed phy`: checks and measures a user's flowgraph by itself."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdrbed.cli.common import PATH, json_option, print_json

if TYPE_CHECKING:
    from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile


@click.command("phy")
@click.argument("file", type=PATH)
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="A key of radio.phy, such as max_bytes=500 or parameters.prefix=8. May be repeated.",
)
@click.option(
    "--plot", type=PATH, metavar="FILE", help="Where to draw the error curves.  [default: NAME.svg]"
)
@click.option("--again", is_flag=True, help="Measure it again, as after rebuilding a C++ block.")
@json_option
def phy_command(
    file: Path, overrides: tuple[str, ...], plot: Path | None, again: bool, as_json: bool
) -> None:
    """Check and measure a GNU Radio hier block, in a .grc or .py file, for use as the PHY."""
    import msgspec

    from controller.report.phy_plot import plot_error_curves
    from sdrbed_core.phy.flowgraph_profile import Request
    from sdrbed_core.plugins.phy_files import register_phy, registered_phys
    from sdrbed_core.plugins.phy_measurement import measured
    from sdrbed_core.scenario.document import Document
    from sdrbed_core.scenario.overrides import overridden, parse_overrides
    from sdrbed_core.scenario.sections.phy import PhySection

    name = register_phy(file)
    found = registered_phys()[name]
    data: Any = {"name": name}
    for key, value in parse_overrides(overrides):
        data, _ = overridden(data, key.removeprefix("radio.phy."), value)
    with Document("--set", data).blamed():
        section = PhySection.model_validate(data)
    request = Request(name, found.digest(), section.parameters, section.max_bytes)
    profile = measured(found, request, again)
    plot = plot or Path(f"{name}.svg")
    plot_error_curves(profile, plot)
    if as_json:
        print_json(_facts(profile) | {"plot": str(plot), "measured": msgspec.to_builtins(profile)})
    else:
        for label, text in [*_lines(profile), ("Error curves", str(plot))]:
            click.echo(f"{label:<14}{text}")


def _facts(profile: "FlowgraphProfile") -> dict[str, Any]:
    from sdrbed_core.config.units import decibels
    from sdrbed_core.phy.flowgraph_profile import PDU_OVERHEAD_BYTES
    from sdrbed_core.phy.layout import PULSE_SYMBOLS

    return {
        "name": profile.name,
        "digest": profile.request.digest,
        "max_bytes": profile.payloads[-1] + PDU_OVERHEAD_BYTES,
        "payload_bytes": profile.payloads[-1],
        "frame_samples": 2 * (profile.lengths[-1] + PULSE_SYMBOLS),
        "required_sinr_db": round(decibels(profile.rates[0].required_sinr), 2),
        "latency_samples": 2 * profile.latency,
        "samples_per_cpu_s": round(1 / profile.cpu_per_sample_s),
        "repeats": profile.repeats,
    }


def _lines(profile: "FlowgraphProfile") -> list[tuple[str, str]]:
    from sdrbed_core.phy.layout import PULSE_SYMBOLS

    facts, wiring = _facts(profile), profile.wiring
    payload, samples = facts["payload_bytes"], facts["frame_samples"]
    loss = profile.error_curve(profile.lengths[-1], 0)(profile.rates[0].required_sinr)
    guard = f", with a guard of {wiring.guard}" * bool(wiring.guard)
    return [
        ("PHY", f"{profile.name}, digest {facts['digest']}"),
        ("Loopback", f"works, from its port {wiring.pdu_in} to {wiring.pdu_out}"),
        ("Payload", f"up to {payload} bytes, in a PDU of {facts['max_bytes']}"),
        (
            "Airtime",
            f"{2 * (profile.lengths[0] + PULSE_SYMBOLS)} to {samples} samples{guard}; at 1 MHz, "
            f"{samples / 1e3:g} ms and {8 * payload / samples:.3g} Mbit/s",
        ),
        (
            "Sensitivity",
            f"{loss:.0%} of full frames lost at {facts['required_sinr_db']:.1f} dB SINR",
        ),
        ("Level", "set for each burst by sdrbed" if wiring.gain_control else "any"),
        ("Latency", f"up to {facts['latency_samples']} samples after a burst"),
        ("Cost", f"{facts['samples_per_cpu_s'] / 1e6:.2g} million samples for a CPU-second"),
        ("Repeats", "yes" if profile.repeats else "not exactly"),
    ]
