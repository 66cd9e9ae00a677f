"""Opens a node's USRP, and sets its rate, frequency, gains and time for a run."""

import math
import time

from flowgraphs.usrp_device import Chain, Device, uhd_errors
from node_daemon.radio.priority import threads
from node_daemon.usrp import levels, tuning
from node_daemon.usrp.config import UsrpConfig
from node_daemon.usrp.permission import check_oscillator, lo_offset, permission
from node_daemon.usrp.timebase import Timebase, lock_reference
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy.band import Band
from sdrbed_core.wire.deployment import HostClock

_LOCK_CHECK_S = 1.0


class Usrp:
    """A device that is ready to stream. Making one sends no burst."""

    def __init__(self, node: NodeSetup, config: UsrpConfig, host_clock: HostClock) -> None:
        network = node.network
        if network.frequency is None:
            raise BadInput("channel.frequency: is required on USRPs, such as 2.45 GHz")
        self.band = band = Band.guarded(network)
        self.allowance = permission(config, node, band, network.frequency)
        self.notes: list[str] = []
        self._node, self._config, self._centre = node, config, network.frequency
        self._lo_offset = lo_offset(config, band, network.frequency)
        self._lock_check_at = 0.0
        earlier = threads()
        with uhd_errors(f"open the USRP {config.device!r} (try `sdrbed doctor`)"):
            self.device = Device(config.device, band.sample_rate, self.allowance is not None)
        with uhd_errors("set up the USRP"):
            self.is_b200 = self.device.model.startswith("B2")
            self.usb_threads = threads().keys() - earlier if self.is_b200 else set()
            """They carry a B200's samples, and wait on libusb."""
            antennas = config.rx_antenna, config.tx_antenna
            self.device.select(config.subdevice, *antennas, network.full_duplex)
            lock_reference(self.device, config)
            self.device_rate, self.rate = tuning.set_rate(self.device, band)
            """They differ if the device's samples must be resampled to give the band's."""
            self._describe()
            self.rx_full_scale_w = self._set_up_receiver()
            self.tx_full_scale_w = self._set_up_transmitter()
            self.timebase = Timebase(
                self.device, config, network.duration, host_clock, network.common_time
            )
        slip = abs(self.rate / band.sample_rate - 1) * network.duration
        self.tx_advance_s = (config.tx_advance or 0.0) / self.rate
        self.rx_delay_s = config.rx_delay / self.rate
        if network.common_time:  # beacons follow the slip, and must be found if these are wrong
            slip = self.tx_advance_s + abs(self.rx_delay_s)
        self.clock_uncertainty = self.timebase.uncertainty + slip
        self._warn()
        self.notes.append(self.timebase.note)

    def check_reference(self) -> None:
        """Without its reference, a device's time and frequency are both wrong from then on."""
        if self._config.clock_source == "internal" or time.monotonic() < self._lock_check_at:
            return
        self._lock_check_at = time.monotonic() + _LOCK_CHECK_S
        with uhd_errors("read the USRP's lock sensor"):
            locked = self.device.is_locked(self._config.clock_source)
        if not locked:
            raise RunFailed(f"the USRP lost its {self._config.clock_source} reference")

    def _describe(self) -> None:
        rates = f"{self.device_rate / 1e3:g} kS/s"
        if self.device_rate != self.rate:
            rates += f", resampled to {self.rate / 1e3:g} kS/s"
        tuned = f"{self.device.model} at {self._centre / 1e6:.9g} MHz and {rates}"
        self.notes.append(f"{tuned}, receiving on {self.device.rx.antenna}.")

    def _set_up_receiver(self) -> float:
        config, chain = self._config, self.device.rx
        self._tune(chain)
        level = levels.receive_level(config, self._centre, self._set_gain(chain, config.rx_gain))
        self.notes += level.notes
        return level.full_scale_w

    def _set_up_transmitter(self) -> float:
        config, chain, power_w = self._config, self.device.tx, self._node.max_power_w
        if chain is None or self.allowance is None:
            return math.nan
        check_oscillator(self.allowance, self._tune(chain))
        gain = self._set_gain(chain, levels.transmit_gain(config, self._centre, power_w))
        level = levels.transmit_level(config, self._centre, gain, power_w)
        self.notes += level.notes
        if not config.calibration.tx and self.is_b200:
            self.notes.append(levels.b200_estimate(gain, power_w, level.full_scale_w))
        return level.full_scale_w

    def _tune(self, chain: Chain) -> float:
        """Returns the oscillator's frequency."""
        band, centre = self.band, self._centre
        try:
            return tuning.tune(chain, band, centre, self._lo_offset).oscillator
        except BadInput:
            if self._config.lo_offset is not None or not self._lo_offset:
                raise
        # The device cannot shift that far digitally, as a B200 cannot near its clock's rate.
        self._lo_offset = 0.0
        return tuning.tune(chain, band, centre, 0.0).oscillator

    def _set_gain(self, chain: Chain, gain: float) -> float:
        actual = chain.set_gain(gain)
        asked = f", not the {gain:g} dB asked for" if abs(actual - gain) > 0.005 else ""
        self.notes.append(f"The {chain.direction} gain is {actual:g} dB{asked}.")
        return actual

    def _warn(self) -> None:
        config, network = self._config, self._node.network
        if config.clock_source == "internal" and not network.common_time:
            self.notes += tuning.free_running_notes(self.band, self._centre)
        if network.channels > 1 and not self._lo_offset:
            self.notes.append(
                "The oscillator lies among the channels, so each gets an image of the one "
                "opposite, some 30 to 40 dB down; set a usrp.lo_offset that usrp.allow covers."
            )
        one_antenna = self.device.rx.antenna == config.tx_antenna
        if one_antenna and network.full_duplex:
            self.notes.append(
                "This radio sends and receives on one antenna, so it hears no other while it "
                "sends; for full duplex, set usrp.rx_antenna to RX2."
            )
        if network.slots is None:
            return
        if network.slots.sounders and not (one_antenna or network.full_duplex):
            self.notes.append(
                "Separate antennas fade differently, so a pilot that comes in does not show the "
                "fade going out; for threshold, set usrp.rx_antenna to TX/RX."
            )
