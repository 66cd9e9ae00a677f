"""Bytes to data symbols and back: CRC, whitening, convolutional code, interleaving, mapping."""

import math
import zlib

import numpy as np

from flowgraphs.arrays import Reals, Samples
from flowgraphs.modem import convolutional
from sdrbed_core.phy import RATES
from sdrbed_core.phy.layout import CHECK_BYTES, SPREAD, data_symbols, frame_bytes
from sdrbed_core.randomness import array_stream

_SOFT_UNIT = 48.0
"""A clean decision's distance from the decoder's neutral 128, leaving room for noise."""
_MOST_WEIGHT = 1.5
_CLEAN, _LONG_BITS = 3.5, 12_000
"""Sparse decoding is tried so far above a rate's SINR, on frames that long."""


def _gray_levels(bits: int) -> Reals:
    """Along one axis of a QAM of unit power, by the bits read as a number.

    The first is the sign. Each further bit says whether a level is inside the last one's boundary.
    """
    levels = np.array([-1.0, 1.0])
    for done in range(1, bits):
        levels = np.concatenate([levels - 2**done, 2**done - levels])
    return np.asarray(levels / math.sqrt(2 * np.mean(levels**2)), np.float32)


class Codec:
    """For frames of one length and rate. Not to be shared between threads."""

    def __init__(self, frame_symbols: int, rate: int) -> None:
        self.payload_bytes = frame_bytes(frame_symbols, rate)
        self._coded_bits = RATES[rate].coded_bits
        self._axis_bits = max(self._coded_bits // 2, 1)
        self._levels = _gray_levels(self._axis_bits)
        bits = 8 * (self.payload_bytes + CHECK_BYTES)
        self._decoder = convolutional.Decoder(bits, RATES[rate].code_rate)
        self._clean_sinr = _CLEAN * RATES[rate].required_sinr if bits > _LONG_BITS else math.inf
        coded = len(self._decoder.soft)
        random = array_stream(0, "codec")
        kept = np.flatnonzero(np.resize(convolutional.PUNCTURING[RATES[rate].code_rate], coded))
        room = data_symbols(frame_symbols) * self._coded_bits
        order = random.permutation(np.resize(kept, room))
        self._order = order % 2 * (bits + 8) + order // 2
        """Where each bit that is sent is in the output of `convolutional.encode`."""
        self._soft = np.full(room + 1, convolutional.NEUTRAL, np.uint8)
        self._sources = np.full(coded, room)
        """Where each coded bit's decision is in `_soft`. A punctured bit has the neutral last."""
        self._sources[order] = np.arange(room)
        self._whitening = random.integers(0, 256, bits // 8, np.uint8)

    def encode(self, payload: bytes) -> Samples:
        if len(payload) != self.payload_bytes:
            raise ValueError(f"a frame holds {self.payload_bytes} bytes, not {len(payload)}")
        block = payload + zlib.crc32(payload).to_bytes(CHECK_BYTES, "little")
        coded = convolutional.encode((np.frombuffer(block, np.uint8) ^ self._whitening).tobytes())
        index, *planes = coded.take(self._order).reshape(self._axis_bits, -1)
        if self._coded_bits == 1:
            return np.asarray(index * np.float32(2) - 1, np.complex64)
        for plane in planes:
            index += index
            index += plane
        levels: Reals = self._levels.take(index)
        return levels.view(np.complex64)

    def decode(self, symbols: Samples, reliability: Reals) -> bytes | None:
        """From soft symbols of unit gain, and each group's SINR. None if the CRC fails."""
        soft = self._likelihoods(symbols)
        if len(reliability) > 1:
            weights = np.minimum(reliability / np.median(reliability), _MOST_WEIGHT)
            groups = soft.reshape(-1, len(weights), SPREAD * min(self._coded_bits, 2))
            groups *= weights[:, None]
        soft += convolutional.NEUTRAL + 0.5
        self._soft[:-1] = np.minimum(np.maximum(soft, 0, out=soft), 255, out=soft)
        self._soft.take(self._sources, out=self._decoder.soft, mode="clip")
        if reliability.item(0) > self._clean_sinr:
            block = self._decoder.decode_sparsely()
            if block is not None and (payload := self._checked(block)) is not None:
                return payload
        return self._checked(self._decoder.decode())

    def _checked(self, whitened: convolutional.Bytes) -> bytes | None:
        block = (whitened ^ self._whitening).tobytes()
        payload, check = block[:-CHECK_BYTES], block[-CHECK_BYTES:-1]
        return payload if zlib.crc32(payload) == int.from_bytes(check, "little") else None

    def _likelihoods(self, symbols: Samples) -> Reals:
        if self._coded_bits == 1:
            return symbols.real * np.float32(_SOFT_UNIT)
        levels: Reals = symbols.view(np.float32)
        if self._coded_bits == 2:
            return levels * np.float32(_SOFT_UNIT * math.sqrt(2))
        unit, soft = _SOFT_UNIT * 0.75, np.empty((self._axis_bits, len(levels)), np.float32)
        np.multiply(levels, unit / np.abs(self._levels).min(), out=soft[0])
        for bit in range(1, self._axis_bits):
            distance = soft[bit - 1]
            np.abs(distance, out=soft[bit])
            np.subtract(unit * 2 ** (self._axis_bits - bit), soft[bit], out=soft[bit])
            if self._axis_bits == 2:  # in larger ones, the sign's steeper outer part gains nothing
                distance += distance - np.minimum(np.maximum(distance, -2 * unit), 2 * unit)
        return soft.ravel()
