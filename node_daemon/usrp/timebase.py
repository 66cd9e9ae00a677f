"""Ties a device's clock to the controller's, so that all radios of a run count from one instant."""

import time
from collections.abc import Callable

from flowgraphs.usrp_device import Device
from node_daemon.usrp.config import UsrpConfig
from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.deployment import HostClock

OSCILLATOR_ERROR = 2.5e-6
"""What is assumed of a USRP on its internal reference."""
_UNKNOWN_S = 1.0
_PULSE_ERROR_S = 100e-9
"""Cables, a GPS receiver's jitter, and the tick on which the pulse is latched."""
_PULSE_WAIT_S = 1.3
_UNSET_S = 1000.0
_UNTIL_START_S = 10.0
_LOCK_WAIT_S = 3.0
_SECOND_NS = 1_000_000_000


def wait_until(condition: Callable[[], bool], seconds: float, failure: str) -> None:
    deadline = time.monotonic() + seconds
    while True:
        expired = time.monotonic() > deadline
        if condition():
            return
        if expired:
            raise RunFailed(failure)
        time.sleep(0.01)


def lock_reference(device: Device, config: UsrpConfig) -> None:
    """Before tuning, as the oscillators follow the reference."""
    device.set_sources(config.clock_source, config.pulse)
    if config.clock_source != "internal":
        wait_until(
            lambda: device.is_locked(config.clock_source),
            _LOCK_WAIT_S,
            f"the USRP does not lock to its {config.clock_source} reference; check that "
            "input, or set usrp.clock_source to internal",
        )
    if "gpsdo" in (config.clock_source, config.pulse) and not device.sensor_holds("gps_locked"):
        raise RunFailed("the GPSDO has no fix; check its antenna, and give it some minutes")


class Timebase:
    """Make this after setting rates: on a B200 they change the clock that keeps time.

    Args:
        for_beacons: Whether beacons will refine the time. It then starts from the host's clock
            even with a pulse, which all radios can agree on, and the beacons check the pulse.
    """

    def __init__(
        self,
        device: Device,
        config: UsrpConfig,
        duration: float,
        host_clock: HostClock,
        for_beacons: bool = False,
    ) -> None:
        self._device = device
        self._source = config.pulse or "host"
        self._pulse_ns: int | None = None
        self._host_offset = 0.0
        """What the daemon has not already added to the start time."""
        if config.host_clock_error is not None:
            host_clock = HostClock(0.0, config.host_clock_error)
        if self._source == "host":
            device.set_clock(0.0)
            self.uncertainty, basis = self._follow_host(host_clock.error)
        else:
            self.uncertainty, basis = self._follow_pulse(host_clock)
            duration += _UNTIL_START_S
        if for_beacons:
            if self._source != "host":
                self._pulse_ns, self._host_offset = None, host_clock.offset
                self.uncertainty, basis = self._follow_host(host_clock.error)
            self.note = (
                f"Beacons set the time, from within {self.uncertainty * 1e6:.0f} µs: {basis}."
            )
            return
        if not config.referenced:
            drift = OSCILLATOR_ERROR * duration
            self.uncertainty += drift
            basis += f"; the internal oscillator may drift by {drift * 1e6:.3g} µs in the run"
        self.note = f"Time is uncertain by {self.uncertainty * 1e6:.1f} µs: {basis}."

    def device_time(self, unix_time: float) -> float:
        """What the device's clock will read then: by the host's clock, or by the pulses' names."""
        epoch_ns = self._pulse_ns or self._device.read_clock().epoch_ns
        seconds, nanoseconds = divmod(epoch_ns, _SECOND_NS)
        return (unix_time - seconds) - nanoseconds / 1e9 + self._host_offset

    def last_pulse(self) -> float | None:
        """On the device's clock, which the first pulse set to zero."""
        if self._source == "host":
            return None
        latched = self._device.last_pulse()
        return latched if latched <= self._device.now() else 0.0

    def _follow_host(self, host_error: float) -> tuple[float, str]:
        reading = self._device.read_clock().round_trip / 2
        basis = f"it comes from the host's clock, which is good to {host_error * 1e6:.0f} µs"
        return host_error + reading, basis

    def _follow_pulse(self, host_clock: HostClock) -> tuple[float, str]:
        """Each radio zeroes its clock on any pulse, named by the controller's nearest second."""
        device = self._device
        device.set_clock(_UNSET_S)
        device.zero_clock_at_next_pulse()
        wait_until(
            lambda: device.now() < _UNSET_S,
            _PULSE_WAIT_S,
            f"no pulse per second reaches the USRP from its {self._source} source; check the "
            "PPS input, or set usrp.time_source to host",
        )
        epoch_ns = device.read_clock().epoch_ns - round(host_clock.offset * 1e9)
        self._pulse_ns = (epoch_ns + _SECOND_NS // 2) // _SECOND_NS * _SECOND_NS
        phase = (epoch_ns - self._pulse_ns) / 1e9
        basis = f"it comes from the {self._source} pulse, at {phase:+.3f} s in the second"
        if abs(phase) + 2 * host_clock.error > 0.49:
            return _UNKNOWN_S, f"{basis}, so hosts may number the pulses differently"
        return _PULSE_ERROR_S, basis
