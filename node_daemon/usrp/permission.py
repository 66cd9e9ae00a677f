"""Whether a node's own configuration lets it transmit what a scenario asks."""

from node_daemon.usrp.config import Allowance, UsrpConfig, dbm
from sdrbed_core.errors import BadInput
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy.band import Band


def permission(config: UsrpConfig, node: NodeSetup, band: Band, centre: float) -> Allowance | None:
    """The allowance under which the node transmits in this run, or None if it only listens."""
    allow = config.allow
    slots = node.network.slots
    sends = (
        node.outgoing
        or node.network.any_links
        or (slots and (node.name in slots.sounders or slots.tone_symbols))
    )
    if not sends and allow is None:
        return None
    if allow is None:
        raise BadInput(
            "this radio may not transmit: its configuration sets no usrp.allow "
            "(bands and max_power)"
        )
    for channel, offset in enumerate(band.offsets):
        low, high = (centre + (offset + side) * band.bandwidth for side in (-0.5, 0.5))
        if not allow.covers(low, high):
            raise BadInput(
                f"channel.frequency: channel {channel} would take {_span(low, high)}, "
                f"but {_allowed(allow)}"
            )
    if node.max_power_w > allow.max_power * (1 + 1e-9):
        raise BadInput(
            f"max_power: {dbm(node.max_power_w)} is more than this radio's usrp.allow.max_power; "
            f"use at most {dbm(allow.max_power)}"
        )
    return allow


def lo_offset(config: UsrpConfig, band: Band, centre: float) -> float:
    """Moves the oscillator aside, which takes its spike and its images off the channels.

    It goes to a side where the allowance covers it, and if possible the images too.
    """
    if config.lo_offset is not None:
        return config.lo_offset
    rate, allow = band.sample_rate, config.allow
    if allow is None:
        return rate
    for reach in 2.5, 1.0:
        for offset in rate, -rate:
            if allow.covers(*sorted((centre + offset, centre + reach * offset))):
                return offset
    return -rate if 0 in band.offsets else 0.0


def check_oscillator(allow: Allowance, frequency: float) -> None:
    if not allow.covers(frequency, frequency):
        raise BadInput(
            f"usrp.lo_offset: the oscillator would leak at {frequency / 1e6:.9g} MHz, but "
            f"{_allowed(allow)}; set an offset that keeps it inside"
        )


def _span(low: float, high: float) -> str:
    return f"{low / 1e6:.9g} to {high / 1e6:.9g} MHz"


def _allowed(allow: Allowance) -> str:
    return "this radio may transmit only in " + ", ".join(_span(*band) for band in allow.bands)
