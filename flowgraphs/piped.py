"""A running flowgraph that Python feeds and drains through pipes.

No block is written in Python, so none can die of an exception or wait for the interpreter's
lock. Every stream has a fixed rate, so the caller knows how much output an input is worth.
"""

import contextlib
import fcntl
import os
import select
import threading
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from flowgraphs.arrays import Samples
from sdrbed_core.errors import RunFailed

Block = Any
STALL_TIMEOUT_S = 30.0
_PIPE_BYTES = 1 << 18
_BUFFER_ITEMS = 1 << 15


def _pipe() -> tuple[int, int]:
    reader, writer = os.pipe()
    # Only Linux can grow a pipe, and only within a quota. A small one is just slower.
    with contextlib.suppress(AttributeError, OSError):
        fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return reader, writer


class PipedGraph:
    """Connect blocks from `source`, `drain` the results, `start`, then `exchange` samples."""

    def __init__(self, name: str) -> None:
        # Setting a buffer's size is otherwise announced on standard output.
        gr.logging().set_default_level(gr.log_levels.warn)
        self._name = name
        self._top = gr.top_block(name)
        reader, self._input = _pipe()
        os.set_blocking(self._input, False)
        self.source: Block = blocks.file_descriptor_source(gr.sizeof_gr_complex, reader)
        self._outputs: list[int] = []
        self._closed = False

    def connect(self, *chain: Block) -> Block:
        """Returns the last block."""
        for block in chain[:-1]:
            block.set_min_output_buffer(_BUFFER_ITEMS)
        self._top.connect(*chain)
        return chain[-1]

    def drain(self, block: Block) -> None:
        reader, writer = _pipe()
        self._outputs.append(reader)
        self.connect(block, blocks.file_descriptor_sink(gr.sizeof_gr_complex, writer))

    def start(self) -> None:
        self._top.start()

    def exchange(self, samples: Samples, outputs: Sequence[Samples]) -> None:
        """Feed `samples`, and fill one array for each drained block."""
        pending = {
            pipe: array.data.cast("B")
            for pipe, array in zip((self._input, *self._outputs), (samples, *outputs), strict=True)
            if len(array)
        }
        poller = select.poll()
        for pipe in pending:
            poller.register(pipe, select.POLLOUT if pipe == self._input else select.POLLIN)
        while pending:
            ready = poller.poll(STALL_TIMEOUT_S * 1e3)
            if not ready:
                raise RunFailed(f"the {self._name} flowgraph stalled for {STALL_TIMEOUT_S:g} s")
            for pipe, _ in ready:
                rest = pending[pipe]
                moved = os.write(pipe, rest) if pipe == self._input else os.readv(pipe, [rest])
                if moved == len(rest):
                    del pending[pipe]
                    poller.unregister(pipe)
                elif moved:
                    pending[pipe] = rest[moved:]
                else:
                    raise RunFailed(f"the {self._name} flowgraph has ended")

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        for pipe in self._input, *self._outputs:
            os.close(pipe)
        self._top.stop()
        waiter = threading.Thread(target=self._top.wait, daemon=True)
        waiter.start()
        waiter.join(STALL_TIMEOUT_S)
