"""Sets a device's rate and frequency, and checks what it made of them."""

import math
from typing import NamedTuple

from flowgraphs.usrp_device import Chain, Device, Tuned
from node_daemon.usrp.timebase import OSCILLATOR_ERROR, wait_until
from sdrbed_core.errors import BadInput
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET

_RATE_TOLERANCE = 1e-7
"""A synthesised master clock misses round figures by a little."""
_LO_WAIT_S = 1.0


class Rates(NamedTuple):
    device: float
    band: float


def set_rate(device: Device, band: Band) -> Rates:
    """The band's own rate if the device has it, or else the nearest above, to resample from."""
    wanted = band.sample_rate
    if _same(actual := _ask(device, wanted), wanted) and _is_flat(device, actual):
        return Rates(actual, actual)
    clock = device.master_clock_rate
    # Large decimations must be multiples of 4 or 8.
    nearest = [clock / max(clock // wanted // step * step, 1) for step in (2, 4, 8)]
    for rate in *nearest, *(wanted * factor for factor in (1.25, 1.5, 2, 4)):
        if (actual := _ask(device, rate)) > wanted and _is_flat(device, actual):
            return Rates(actual, wanted)
    most = min(chain.rate for chain in device.chains)
    raise BadInput(
        f"channel.bandwidth: {band.bandwidth / 1e3:.12g} kHz needs {wanted / 1e3:.12g} kS/s, but "
        f"this device gives at most {most / 1e3:.6g} kS/s; "
        f"use at most {math.floor(most / band.bins) / 1e3:.10g} kHz"
    )


def _ask(device: Device, rate: float) -> float:
    """The rate that both directions took, or 0 if they differ."""
    for chain in device.chains:
        chain.set_rate(rate)
    actual = device.rx.rate  # read last: on a B200, setting one rate can move the other
    return actual if all(_same(chain.rate, actual) for chain in device.chains) else 0.0


def _is_flat(device: Device, rate: float) -> bool:
    """An odd decimation has no half-band filter, and loses 3.6 dB at a quarter of the rate."""
    decimation = round(device.master_clock_rate / rate)
    return decimation == 1 or decimation % 2 == 0


def _same(one: float, other: float) -> bool:
    return abs(one / other - 1) < _RATE_TOLERANCE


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
