"""GNU Radio's stock C++ blocks, run in the caller's thread.

GNU Radio's scheduler gives each block a thread, and waking them costs far more than filtering a
millisecond of samples. These blocks have fixed rates, so the caller can schedule them itself.

GNU Radio documents no way to do that from Python. All that sdrbed assumes of its bindings beyond
their documentation is here, and is tried as this module is imported.
"""

import ctypes
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from flowgraphs.arrays import SampleHistory, Samples, aligned_zeros
from sdrbed_core.errors import RunFailed
from sdrbed_core.system.requirements import GNU_RADIO_REMEDY

VERSION: str = gr.version()

_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


@lru_cache(maxsize=1024)  # histories reuse their memory, and a call through ctypes is slow
def pointer(address: int) -> Any:
    """A bare pointer, as GNU Radio's bindings take it."""
    return _capsule(address, None, None)


def plain_block(block: Any) -> Any:
    """The same block as a `gr.block`. Through its own class, each call to a method that it
    inherits spends up to 0.1 ms on finding the base class."""
    return gr.cast_to_block_sptr(block.to_basic_block())


class StockBlock:
    """A block of fixed rate, with complex inputs and one complex output, that uses no tags."""

    def __init__(self, block: Any) -> None:
        self.memory: int = block.history() - 1
        """How many earlier samples it reads of each input."""
        self.interpolation: int = block.relative_rate_i()
        self.decimation: int = block.relative_rate_d()
        if hasattr(gr, "make_block_detail"):
            # Only 3.10 has this. It saves up to 25 µs a call, by letting us use the plain block.
            plain = plain_block(block)
            plain.set_detail(gr.make_block_detail(0, 0))
            self._work = plain.general_work
        else:
            self._work = lambda count, _, inputs, outputs: block.work(count, inputs, outputs)

    def work(self, count: int, inputs: list[int], output: int) -> None:
        """Write `count` samples. The arguments are addresses, of which nothing is checked."""
        self._work(count, [], [pointer(each) for each in inputs], [pointer(output)])

    def burst(self, samples: Samples, tail: int = 0) -> Samples:
        """The answer to these samples and `tail` zeros, after silence."""
        length = len(samples) + tail
        padded = aligned_zeros(self.memory + length)
        padded[self.memory : self.memory + len(samples)] = samples
        output = aligned_zeros(length // self.decimation * self.interpolation)
        self.work(len(output), [padded.ctypes.data], output.ctypes.data)
        return output


class Stage:
    """A block in a flowgraph, between histories. It may decimate, but not interpolate.

    Args:
        inputs: Each history, with the samples by which it is delayed.
    """

    def __init__(
        self, block: Any, inputs: Sequence[tuple[SampleHistory, int]], output: SampleHistory
    ) -> None:
        self._block = StockBlock(block)
        self._inputs = list(inputs)
        self.output = output

    def run_to(self, end: int) -> None:
        """Extend the output. Its item `m` covers the inputs up to `m` times the decimation."""
        block, start = self._block, self.output.end
        if end > start:
            first, last = start * block.decimation - block.memory, (end - 1) * block.decimation + 1
            inputs = [each.address(first - delay, last - delay) for each, delay in self._inputs]
            block.work(end - start, inputs, self.output.extend_at(end - start))


class FftStage(Stage):
    """For an FFT filter of so many taps, which by itself would hold back part of a block.

    It is several times cheaper than a FIR filter. Its last bits depend on how the stream is cut,
    and on the plan that FFTW happened to find fastest.
    """

    def __init__(self, block: Any, taps: int, source: SampleHistory, output: SampleHistory) -> None:
        super().__init__(block, [(source, 0)], output)
        self._source = source
        self._scratch, self._address = aligned_zeros(0), 0
        """The output, and after it the input."""
        self._multiple: int = block.output_multiple()
        self._settling = -(-(taps - 1) // self._block.decimation)
        """The outputs that still hold the last call's tail, and are thrown away."""

    def run_to(self, end: int) -> None:
        step, start = self._block.decimation, self.output.end
        if end > start:
            count = end - start + self._settling
            samples = self._source.read((start - self._settling) * step, (end - 1) * step + 1)
            padded = -(-count // self._multiple) * self._multiple
            room = (step + 1) * padded
            if len(self._scratch) < room:
                self._scratch = aligned_zeros(2 * room)
                self._address = self._scratch.ctypes.data
            scratch = self._scratch
            scratch[padded : padded + len(samples)] = samples
            scratch[padded + len(samples) : room] = 0
            self._block.work(padded, [self._address + padded * scratch.itemsize], self._address)
            self.output.extend(end - start)[:] = scratch[self._settling : count]


def check_bindings() -> None:
    try:
        works = (StockBlock(blocks.conjugate_cc()).burst(np.full(3, 1j, np.complex64)) == -1j).all()
        cause = "" if works else "it gives wrong samples"
    except (AttributeError, TypeError) as error:
        cause = str(error).partition("\n")[0]
    if cause:
        raise RunFailed(
            f"GNU Radio {VERSION} cannot run a block as sdrbed needs ({cause}); "
            f"for 3.10.1 to 3.10.12, which can, {GNU_RADIO_REMEDY}"
        )


check_bindings()
