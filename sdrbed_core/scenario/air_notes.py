"""What a user should know about the flaws that only the iq radio's air simulates."""

from collections.abc import Iterator

from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET
from sdrbed_core.scenario.model import Scenario

_FLAT_SPREAD = 0.1
"""Symbols of delay spread below which a channel's centre stands for the whole of it."""


def air_notes(scenario: Scenario, radio: str) -> Iterator[str]:
    channel, flaws = scenario.channel, scenario.radio.flaws()
    profile = channel.delay_profile()
    if radio != "iq":
        if radio == "packet" and profile and channel.fading and channel.count > 1:
            yield "On the packet radio multipath only correlates the channels; iq has the echoes."
            profile = None
        given = {"radio.hardware": flaws, "channel.multipath": profile}
        if keys := [key for key in given if given[key]]:
            yield f"The {radio} radio leaves out {' and '.join(keys)}, which only iq simulates."
        return
    if flaws is not None and flaws.clocks == "free" and not scenario.has_free_clocks:
        yield (
            "This algorithm needs no common time, so its nodes send no beacons, and the air leaves "
            "out clocks: free with its wander, delays and gain errors."
        )
    symbol_rate = channel.bandwidth / 2
    offset = 0.0 if scenario.has_free_clocks else scenario.carrier_offset()
    if offset > MAX_CARRIER_OFFSET * symbol_rate:
        yield (
            f"Two nodes' carriers may differ by {offset / 1e3:.3g} kHz, and at this bandwidth the "
            f"modem loses frames beyond {MAX_CARRIER_OFFSET * symbol_rate / 1e3:.3g} kHz."
        )
    if profile is not None and profile.delay_spread_s * symbol_rate > _FLAT_SPREAD:
        slots = scenario.network().slots
        if slots is not None and slots.sounders:
            yield "Pilots measure a channel at its centre, and with these echoes the rest differs."
