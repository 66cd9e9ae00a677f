"""The convolutional code: constraint length 7, at rate 1/2 or punctured to 3/4.

On a good channel nearly every hard decision is right. There the bits follow from the code's
algebraic inverse, and Viterbi decodes only the stretches whose parity checks fail (block syndrome
decoding), at a third of the cost.
"""

from functools import cache, reduce
from operator import xor

import numpy as np
from gnuradio import fec
from numpy.typing import NDArray

from flowgraphs.stock import pointer
from sdrbed_core.phy.layout import TAIL_BITS

Bytes = NDArray[np.uint8]
_Terms = list[tuple[int, int]]
"""Coded bits to add up: each one's place in the puncturing pattern, and how many patterns back."""

NEUTRAL = 128
"""A soft decision that says nothing."""
PUNCTURING = {0.5: (True, True), 0.75: (True, True, True, False, False, True)}
_POLYNOMIALS = [109, 79]
_DELAYS = [[n for n in range(TAIL_BITS + 1) if each >> n & 1] for each in _POLYNOMIALS]
_PATTERNS_BACK = 7
_CHUNK = 48
"""Bits. It spans `_PATTERNS_BACK`, and is enough for Viterbi to find its way on clean decisions."""


def encode(block: bytes) -> Bytes:
    """Each polynomial's bits in turn, with a byte of tail. Ten times as fast as gr-fec's."""
    bits = int.from_bytes(block, "big") << 8
    outputs = (reduce(xor, (bits >> delay for delay in delays)) for delays in _DELAYS)
    packed = b"".join(output.to_bytes(len(block) + 1, "big") for output in outputs)
    return np.unpackbits(np.frombuffer(packed, np.uint8))


@cache
def _inverse_and_check(pattern: tuple[bool, ...]) -> tuple[list[_Terms], _Terms]:
    """What adds up to each of a pattern's plain bits, and what adds up to zero.

    By Gaussian elimination, in which an integer's bit `n` stands for the plain bit `n` back.
    """
    period = len(pattern) // 2
    basis: list[tuple[int, set[tuple[int, int]]]] = []

    def eliminated(row: int, terms: set[tuple[int, int]]) -> tuple[int, set[tuple[int, int]]]:
        for other, its_terms in basis:
            if row ^ other < row:
                row, terms = row ^ other, terms ^ its_terms
        return row, terms

    checks = []
    for back in range(_PATTERNS_BACK + 1):
        for place in np.flatnonzero(pattern).tolist():
            age = (back + 1) * period - 1 - place // 2
            row, terms = eliminated(_POLYNOMIALS[place % 2] << age, {(place, back)})
            if row:
                basis.append((row, terms))
            else:
                checks.append(terms)
    inverse = [eliminated(1 << age, set()) for age in reversed(range(period))]
    assert not any(rest for rest, _ in inverse)
    return [sorted(terms) for _, terms in inverse], sorted(checks[0])


class Decoder:
    """For blocks of so many bits. Write each coded bit's soft decision into `soft` first."""

    def __init__(self, bits: int, code_rate: float) -> None:
        self._bits, self._pattern = bits, PUNCTURING[code_rate]
        chunks = (bits + TAIL_BITS) // _CHUNK + 1
        self._chunks = np.full((chunks, 2 * _CHUNK), NEUTRAL, np.uint8)
        self.soft = self._chunks.ravel()[: 2 * (bits + TAIL_BITS)]
        self._doubtful = np.empty_like(self._chunks)
        self._plain = np.zeros(chunks * _CHUNK, np.uint8)
        code = TAIL_BITS + 1, 2, _POLYNOMIALS
        self._viterbi = fec.cc_decoder.make(bits, *code, 0, -1, fec.CC_TERMINATED, False)
        # gr-fec's decoder works without a flowgraph when given bare pointers.
        self._pointers = [pointer(each.ctypes.data) for each in (self._chunks, self._doubtful)]
        self._output = pointer(self._plain.ctypes.data)

    def decode(self) -> Bytes:
        """The likeliest bits, packed."""
        self._viterbi.set_frame_size(self._bits)
        self._viterbi.generic_work(self._pointers[0], self._output)
        return np.packbits(self._plain[: self._bits])

    def decode_sparsely(self) -> Bytes | None:
        """Nearly always the same. None if too many decisions are wrong for this to pay."""
        inverse, check = _inverse_and_check(self._pattern)
        patterns = self._chunks.reshape(-1, len(self._pattern))
        hard = np.zeros((len(self._pattern), _PATTERNS_BACK + len(patterns)), bool)
        for place in np.flatnonzero(self._pattern):
            hard[place, _PATTERNS_BACK:] = patterns[:, place].copy() >= NEUTRAL

        def added(terms: _Terms) -> NDArray[np.bool_]:
            rows = (hard[place, _PATTERNS_BACK - back :][: len(patterns)] for place, back in terms)
            return reduce(xor, rows)

        failed = np.zeros(len(self._chunks), bool)
        failed[np.flatnonzero(added(check)) * len(inverse) // _CHUNK] = True
        wrong = _widened(failed)
        doubtful = _widened(wrong)
        if 2 * (count := np.count_nonzero(doubtful)) + 2 > len(doubtful):
            return None
        plain = np.stack([added(terms) for terms in inverse], axis=1).reshape(-1, _CHUNK)
        if count:
            self._doubtful[:count], self._doubtful[count] = self._chunks[doubtful], NEUTRAL
            self._viterbi.set_frame_size(count * _CHUNK)
            self._viterbi.generic_work(self._pointers[1], self._output)
            plain[wrong] = self._plain.reshape(-1, _CHUNK)[:count][wrong[doubtful]]
        return np.packbits(plain.ravel()[: self._bits])


def _widened(chunks: NDArray[np.bool_]) -> NDArray[np.bool_]:
    wider = chunks.copy()
    wider[1:] |= chunks[:-1]
    wider[:-1] |= chunks[1:]
    return wider
