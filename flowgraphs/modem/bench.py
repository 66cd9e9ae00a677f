"""The modem's two ends with a bare channel between, for measuring its curves and its speed."""

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.modem.demodulation import Reception
from flowgraphs.modem.modem import Modem
from flowgraphs.modem.search import FrameSearch, history
from flowgraphs.modem.signature import Signature
from flowgraphs.receive import Receiver
from flowgraphs.transmit import Transmitter
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.layout import frame_bytes

ONE_CHANNEL = Band(500e3, 1, (0,))


class Bench:
    """The filtered noise has a power of one, so a burst's power is its SNR."""

    def __init__(self, symbols: int, seed: int, band: Band = ONE_CHANNEL, channel: int = 0) -> None:
        self.random = np.random.default_rng(seed)
        self.modem = Modem(symbols)
        self.signature = self.modem.sender_signature(0)
        self.transmitter = Transmitter(band)
        self.receiver = Receiver(band, history(symbols), (), [channel], self.signature.preamble)
        self.search = FrameSearch(self.receiver, channel, self.modem, addressee=0)
        self._band = band
        self._channel = channel

    def burst(
        self,
        rate: int,
        snr_db: float,
        signature: Signature | None = None,
        length: int | None = None,
        addressee: int | None = None,
    ) -> tuple[bytes, Samples]:
        payload = self.random.bytes(frame_bytes(length or self.modem.symbols, rate))
        symbols = self.modem.encode(
            payload, rate, signature or self.signature, length, addressee=addressee
        )
        return payload, self.transmitter.shape(symbols, self._channel, 10 ** (snr_db / 10))

    def impair(self, burst: Samples, carrier_offset: float, gap: int = 64) -> Samples:
        """A random phase and delay, this offset (a share of the symbol rate), and a gap after."""
        size = -(-(len(burst) + gap) // 256) * 256
        delay = np.exp(np.fft.fftfreq(size) * (-2j * np.pi * self.random.uniform(0, 2)))
        delayed = np.fft.ifft(np.fft.fft(burst, size) * delay)[: len(burst) + gap]
        turns = np.arange(len(delayed)) * (carrier_offset / (2 * self._band.bins))
        return np.asarray(
            delayed * np.exp(2j * np.pi * (turns + self.random.random())), np.complex64
        )

    def noisy(self, samples: Samples) -> Samples:
        noise = self.random.standard_normal(2 * len(samples), np.float32).view(np.complex64)
        return samples + noise * np.float32(np.sqrt(self._band.bins))

    def hear(self, samples: Samples) -> list[Reception]:
        self.receiver.push(samples)
        return [reception for _, _, reception in self.search.frames()]

    def decode(self, reception: Reception) -> bytes | None:
        return self.modem.decode(reception)

    def lost(
        self,
        rate: int,
        snr_db: float,
        frames: int,
        carrier_offset: float,
        length: int | None = None,
    ) -> tuple[int, int]:
        """How many of so many frames fail, and how many of those were never found.

        They come from any sender, with offsets of this size and either sign.
        """
        sent, heard, found = set(), set(), 0
        senders, marker = self.modem.senders, (rate, length or self.modem.symbols)
        for done in range(0, frames, 20):
            parts = []
            for number in range(done, min(done + 20, frames)):
                payload, burst = self.burst(rate, snr_db, senders[number % len(senders)], length)
                sent.add(payload)
                parts.append(self.impair(burst, carrier_offset * self.random.choice([-1, 1])))
            receptions = self.hear(self.noisy(np.concatenate(parts)))
            found += sum((each.rate, each.length) == marker for each in receptions)
            heard |= set(map(self.decode, receptions))
        return len(sent - heard), frames - found
