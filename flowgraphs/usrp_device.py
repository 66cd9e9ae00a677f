"""One USRP through gr-uhd. UHD coerces settings without a word, so each setter reads back."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from gnuradio import uhd

from sdrbed_core.errors import BadInput, RunFailed

LENGTH_TAG = "burst_length"
_SMALLEST_PACKET = 128
_ETHERNET_PACKET = 360


@contextmanager
def uhd_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, LookupError, ValueError, OSError) as error:
        raise RunFailed(f"cannot {doing}: {' '.join(str(error).split())}") from None


def find_devices(arguments: str) -> list[dict[str, str]]:
    """This broadcasts on every network interface, as opening a device does."""
    with uhd_errors("look for USRPs"):
        found = uhd.find(uhd.device_addr_t(arguments))  # find_devices is broken in 3.10.5
    pairs = ((pair.partition("=") for pair in device.to_string().split(",")) for device in found)
    return [{key: value for key, _, value in device if value} for device in pairs]


class Tuned(NamedTuple):
    centre: float
    oscillator: float


class Chain:
    """The receiving or the transmitting half of a device."""

    def __init__(self, block: Any, direction: str) -> None:
        self.block = block
        self.direction = direction

    def select(self, subdevice: str | None, antenna: str) -> None:
        if subdevice:
            self.block.set_subdev_spec(subdevice, 0)
        choices = self.block.get_antennas(0)
        if antenna not in choices:
            raise BadInput(
                f"usrp.{self.direction}_antenna: this device has no {antenna!r}; "
                f"choose from {', '.join(choices)}"
            )
        self.block.set_antenna(antenna, 0)

    @property
    def rate(self) -> float:
        return float(self.block.get_samp_rate())

    def set_rate(self, rate: float) -> float:
        self.block.set_samp_rate(rate)
        return self.rate

    def set_gain(self, gain_db: float) -> float:
        self.block.set_gain(gain_db, 0)
        return float(self.block.get_gain(0))

    def tune(self, centre: float, lo_offset: float) -> Tuned:
        result = self.block.set_center_freq(uhd.tune_request(centre, lo_offset), 0)
        return Tuned(self.block.get_center_freq(0), result.actual_rf_freq)

    def lo_locked(self) -> bool:
        """True also where there is no such sensor."""
        if "lo_locked" not in self.block.get_sensor_names(0):
            return True
        return bool(self.block.get_sensor("lo_locked", 0).to_bool())


class Reading(NamedTuple):
    """The device's clock, read between two readings of the host's."""

    epoch_ns: int
    """The Unix time at which the device's clock read zero."""
    round_trip: float


class Device:
    def __init__(self, arguments: str, rate: float, transmits: bool) -> None:
        receiving = uhd.stream_args(cpu_format="fc32", args=_packet_size(rate), channels=[0])
        self.rx = Chain(uhd.usrp_source(arguments, receiving), "rx")
        self.tx: Chain | None = None
        if transmits:
            sending = uhd.stream_args(cpu_format="fc32", channels=[0])
            self.tx = Chain(uhd.usrp_sink(arguments, sending, LENGTH_TAG), "tx")
        self._board = self.rx.block

    @property
    def chains(self) -> list[Chain]:
        return [self.rx, self.tx] if self.tx else [self.rx]

    @property
    def model(self) -> str:
        info = self._board.get_usrp_info(0)
        return f"{info.get('mboard_id', 'USRP')} {info.get('mboard_serial', '')}".strip()

    @property
    def master_clock_rate(self) -> float:
        return float(self._board.get_clock_rate(0))

    def select(self, subdevice: str | None, rx_antenna: str, tx_antenna: str) -> None:
        for chain, antenna in zip(self.chains, (rx_antenna, tx_antenna), strict=False):
            chain.select(subdevice, antenna)

    def set_sources(self, clock: str, pulse: str | None) -> None:
        _offered("usrp.clock_source", clock, self._board.get_clock_sources(0))
        self._board.set_clock_source(clock, 0)
        if pulse is not None:
            _offered("usrp.time_source", pulse, self._board.get_time_sources(0))
            self._board.set_time_source(pulse, 0)

    def sensor_holds(self, name: str) -> bool:
        """True also where there is no such sensor."""
        if name not in self._board.get_mboard_sensor_names(0):
            return True
        return bool(self._board.get_mboard_sensor(name, 0).to_bool())

    def now(self) -> float:
        return float(self._board.get_time_now(0).get_real_secs())

    def set_clock(self, seconds: float) -> None:
        self._board.set_time_now(uhd.time_spec(seconds), 0)

    def zero_clock_at_next_pulse(self) -> None:
        self._board.set_time_next_pps(uhd.time_spec(0.0))

    def read_clock(self, attempts: int = 20) -> Reading:
        """The attempt that was least delayed."""
        readings = []
        for _ in range(attempts):
            before = time.time_ns()
            now = self.now()
            after = time.time_ns()
            epoch_ns = (before + after) // 2 - round(now * 1e9)
            readings.append(Reading(epoch_ns, abs(after - before) / 1e9))
        return min(readings, key=lambda reading: reading.round_trip)


def _offered(key: str, source: str, choices: list[str]) -> None:
    if source not in choices:
        raise BadInput(f"{key}: this device has no {source!r}; it offers {', '.join(choices)}")


def _packet_size(rate: float) -> str:
    """A packet leaves the device only when full, so a slow stream needs small ones."""
    if rate > 2e6:
        return ""
    return f"spp={min(max(round(rate * 1e-3), _SMALLEST_PACKET), _ETHERNET_PACKET)}"
