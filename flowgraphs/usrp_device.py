"""One USRP through gr-uhd. UHD coerces settings without a word, so each setter reads back."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from gnuradio import uhd

from sdrbed_core.errors import BadInput, RunFailed

_SMALLEST_PACKET = 128
_ETHERNET_PACKET = 360
_RECEIVE_FRAMES = 256
"""A B200 keeps 16 USB transfers however small they are, which is 3 ms of ours at 2 MS/s."""
_CLAIM_S = 5.0
"""An Ethernet USRP stays claimed, and hidden, for up to 3 s after its last process has gone.
Any process that looks for a B200 also claims all free ones for a moment."""
_WRONG_IMAGE = "compatibility number"
_REMEDIES = {
    "No devices found": (
        "check its power, its cable and usrp.device, and that no other process holds it: two can "
        "never share a device, not even the two channels of a B210"
    ),
    _WRONG_IMAGE: (
        "the device needs the images of this host's UHD: run uhd_images_downloader, and for an "
        "Ethernet USRP then uhd_image_loader"
    ),
    "cannot be both": (
        "a B200mini has one input for 10 MHz or a pulse: set only one of usrp.clock_source and "
        "usrp.time_source to external"
    ),
}
"""By words in UHD's error."""


@contextmanager
def uhd_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, LookupError, ValueError, OSError) as error:
        cause = " ".join(str(error).split())
        remedies = [remedy for words, remedy in _REMEDIES.items() if words in cause]
        raise RunFailed("; ".join([f"cannot {doing}: {cause}", *remedies])) from None


def _attempts(seconds: float) -> Iterator[None]:
    """Random pauses between them part two processes that collide."""
    deadline = time.monotonic() + seconds
    yield
    while time.monotonic() < deadline:
        time.sleep(random.SystemRandom().uniform(0.05, 0.3))
        yield


def _when_free(make: Callable[[], Any]) -> Any:
    for _ in _attempts(_CLAIM_S):
        try:
            return make()
        except (RuntimeError, LookupError, OSError) as error:
            failure = error
            if _WRONG_IMAGE in str(error):
                break
    raise failure


def find_devices(arguments: str) -> list[dict[str, str]] | None:
    """None before GNU Radio 3.10.5, which cannot look.

    This broadcasts on every network interface, as opening a device does. It waits for a device
    that `arguments` name, in case that is still claimed.
    """
    if not hasattr(uhd, "find"):
        return None
    with uhd_errors("look for USRPs"):
        for _ in _attempts(_CLAIM_S if arguments else 0.0):
            if found := uhd.find(uhd.device_addr_t(arguments)):  # find_devices is broken in 3.10.5
                break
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
        self.antenna = ""

    def select(self, subdevice: str | None, *preferred: str) -> None:
        """The first of these antennas that the device has."""
        if subdevice:
            self.block.set_subdev_spec(subdevice, 0)
        choices = self.block.get_antennas(0)
        antenna = next((each for each in preferred if each in choices), preferred[0])
        if antenna not in choices:
            raise BadInput(
                f"usrp.{self.direction}_antenna: this device has no {antenna!r}; "
                f"choose from {', '.join(choices)}"
            )
        self.block.set_antenna(antenna, 0)
        self.antenna = antenna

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
        # PCIe, which `resource` names, has more frames than this already.
        if "num_recv_frames" not in arguments and "resource" not in arguments:
            arguments = f"num_recv_frames={_RECEIVE_FRAMES},{arguments}".rstrip(",")
        receiving = uhd.stream_args(cpu_format="fc32", args=_packet_size(rate), channels=[0])
        self.rx = Chain(_when_free(lambda: uhd.usrp_source(arguments, receiving)), "rx")
        self.tx: Chain | None = None
        if transmits:
            # Otherwise the rest of a late burst goes out, as interference. An X310 ignores this.
            policy = "underflow_policy=next_burst"
            sending = uhd.stream_args(cpu_format="fc32", args=policy, channels=[0])
            self.tx = Chain(_when_free(lambda: uhd.usrp_sink(arguments, sending, "")), "tx")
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

    def select(
        self, subdevice: str | None, rx_antenna: str | None, tx_antenna: str, full_duplex: bool
    ) -> None:
        usual = ["RX2"] if full_duplex else [tx_antenna, "RX2"]
        self.rx.select(subdevice, *([rx_antenna] if rx_antenna else usual))
        if self.tx:
            self.tx.select(subdevice, tx_antenna)

    def set_sources(self, clock: str, pulse: str | None) -> None:
        choices = self._board.get_clock_sources(0)
        if choices or clock != "internal":
            _offered("usrp.clock_source", clock, choices)
            self._board.set_clock_source(clock, 0)
        if pulse is not None:
            _offered("usrp.time_source", pulse, self._board.get_time_sources(0))
            self._board.set_time_source(pulse, 0)

    def sensor_holds(self, name: str) -> bool:
        """True also where there is no such sensor."""
        if name not in self._board.get_mboard_sensor_names(0):
            return True
        return bool(self._board.get_mboard_sensor(name, 0).to_bool())

    def is_locked(self, clock: str) -> bool:
        cabled = clock != "mimo" or self.sensor_holds("mimo_locked")
        return cabled and self.sensor_holds("ref_locked")

    def now(self) -> float:
        return float(self._board.get_time_now(0).get_real_secs())

    def last_pulse(self) -> float:
        return float(self._board.get_time_last_pps(0).get_real_secs())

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
