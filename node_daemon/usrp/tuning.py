"""Sets a device's rate and frequency, and refuses what it would only approximate."""

from flowgraphs.usrp_device import Chain, Device, Tuned
from node_daemon.usrp.timebase import OSCILLATOR_ERROR, wait_until
from sdrbed_core.errors import BadInput
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET

_RATE_TOLERANCE = 1e-7
"""A synthesised master clock misses round figures by a little."""
_LO_WAIT_S = 1.0


def set_rate(device: Device, band: Band) -> float:
    """Returns the actual rate."""
    for chain in device.chains:
        chain.set_rate(band.sample_rate)
    for chain in device.chains:  # on a B200, setting one rate can move the other
        if not _same(actual := chain.rate, band.sample_rate):
            raise BadInput(
                f"channel.bandwidth: {band.bandwidth / 1e3:.12g} kHz needs "
                f"{band.sample_rate / 1e3:.12g} kS/s, but the nearest that this device gives is "
                f"{actual / 1e3:.6g} kS/s; use {_usable_bandwidth(device, band, actual)}"
            )
    return device.rx.rate


def _same(one: float, other: float) -> bool:
    return abs(one / other - 1) < _RATE_TOLERANCE


def _usable_bandwidth(device: Device, band: Band, nearest: float) -> str:
    """A round one if there is any nearby. Even decimations have the flatter filters."""
    clock = device.master_clock_rate
    decimation = round(clock / nearest)
    even = range(max(2, decimation // 4 * 2), 2 * decimation + 1, 2)
    whole = {d: round(clock / d / band.bins) * band.bins for d in even}
    rates = [float(rate) for d, rate in whole.items() if _same(rate, clock / d)]
    rates.sort(key=lambda rate: abs(rate - band.sample_rate))
    for rate in rates[:4]:
        if all(_same(chain.set_rate(rate), rate) for chain in device.chains):
            return f"{rate / band.bins / 1e3:.10g} kHz"
    return f"{nearest / band.bins / 1e3:.10g} kHz"


def tune(chain: Chain, band: Band, centre: float, lo_offset: float) -> Tuned:
    tuned = chain.tune(centre, lo_offset)
    if abs(tuned.centre - centre) > _tolerated_offset(band) / 100:
        raise BadInput(
            f"channel.frequency: this device cannot tune to {centre / 1e6:.9g} MHz; "
            f"it reached {tuned.centre / 1e6:.9g} MHz"
        )
    failure = f"the {chain.direction} oscillator does not lock at {centre / 1e6:.9g} MHz"
    wait_until(chain.lo_locked, _LO_WAIT_S, failure)
    return tuned


def free_running_notes(band: Band, centre: float) -> list[str]:
    apart, tolerated = 2 * OSCILLATOR_ERROR * centre, _tolerated_offset(band)
    if apart <= tolerated:
        return []
    return [
        f"On internal references, two carriers may differ by {apart / 1e3:.3g} kHz, and the modem "
        f"follows {tolerated / 1e3:.3g} kHz: if frames are lost, share a 10 MHz reference, or "
        "use a wider channel or a lower frequency."
    ]


def _tolerated_offset(band: Band) -> float:
    return MAX_CARRIER_OFFSET * band.bandwidth / 2
