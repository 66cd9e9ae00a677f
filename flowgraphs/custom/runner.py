"""The process in which a user's flowgraph runs. `process.py` starts it, and watches its threads.

Its socket takes PDUs to send. It gives first a `Greeting`, and then each PDU that is received,
after a byte for the channel and one for the port.
"""

import inspect
import os
import re
import socket
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import msgspec
import pmt
from gnuradio import blocks, gr

from flowgraphs.custom.process import LARGEST_MESSAGE, Greeting, Orders
from sdrbed_core.config.settings import suggestion
from sdrbed_core.system.processes import work_in_batches

_CLOCKED = re.compile(
    r"^(\w*(?:throttle|strobe|socket_pdu|tuntap|usrp|(?:udp|tcp|audio)\w*_s(?:ource|ink))\w*?)\d*:",
    re.MULTILINE,
)
_SERIAL_HEADER_BYTES = 8
"""Of a serialised vector of bytes."""
_NICENESS = -10
_CONTRACT = "a PHY has one complex stream and a message port for PDUs, both in and out"


class Unfit(Exception):
    pass


class Relay(gr.basic_block):  # type: ignore[misc]
    """Python can neither post to a hier block's ports nor listen to them, but through a block."""

    def __init__(self, link: socket.socket, prefix: bytes) -> None:
        super().__init__("relay", None, None)
        self._link, self._prefix = link, prefix
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.pass_up)

    def pass_up(self, message: Any) -> None:
        vector = pmt.cdr(message) if pmt.is_pair(message) else message
        if pmt.is_u8vector(vector):
            data = self._prefix + pmt.serialize_str(vector)[_SERIAL_HEADER_BYTES:]
            self._link.send(data[:LARGEST_MESSAGE])


def _noting(register: Callable[[Any, str], None], ports: dict[int, list[str]]) -> Any:
    def wrapper(block: Any, name: str) -> None:
        ports.setdefault(id(block), []).append(name)
        _KEPT.append(block)  # so that no other takes its id
        register(block, name)

    return wrapper


_KEPT: list[Any] = []
"""A Python block that is freed while connected hangs its flowgraph."""
_PORTS_IN: dict[int, list[str]] = {}
_PORTS_OUT: dict[int, list[str]] = {}


def _watch_blocks() -> None:
    """GNU Radio does not tell Python a hier block's message ports, so see them registered."""
    hier = gr.hier_block2
    hier.message_port_register_hier_in = _noting(hier.message_port_register_hier_in, _PORTS_IN)
    hier.message_port_register_hier_out = _noting(hier.message_port_register_hier_out, _PORTS_OUT)
    gateway = gr.gateway.gateway_block
    build = gateway.__init__

    def keeping(block: Any, *arguments: Any, **keywords: Any) -> None:
        _KEPT.append(block)
        build(block, *arguments, **keywords)

    gateway.__init__ = keeping


def _load_class(orders: Orders) -> Any:
    source = Path(orders.source)
    sys.path += [str(source.parent), orders.folder]
    sys.argv, sys.dont_write_bytecode = [orders.source], True
    spec = spec_from_file_location("sdrbed_phy", source)
    assert spec is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    exec(compile(source.read_bytes(), source, "exec"), vars(module))
    kind = getattr(module, orders.request.name, None)
    if not (isinstance(kind, type) and issubclass(kind, gr.hier_block2)):
        raise Unfit(f"{orders.request.name} is not a subclass of gr.hier_block2")
    return kind


def _typed(value: Any) -> Any:
    """A scenario's file gives numbers and truth values as text."""
    if isinstance(value, list):
        return list(map(_typed, value))
    if isinstance(value, dict):
        return {key: _typed(each) for key, each in value.items()}
    if not isinstance(value, str):
        return value
    for kind in int, float, complex:
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def _arguments(kind: Any, given: dict[str, Any]) -> dict[str, Any]:
    known = dict(list(inspect.signature(kind.__init__).parameters.items())[1:])
    takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
    arguments = {name: _typed(value) for name, value in given.items()}
    for name, value in given.items():
        if name not in known:
            if not takes_any:
                raise Unfit(f"it has no parameter {name!r}; {suggestion(name, known)}")
        elif isinstance(known[name].default, str):
            arguments[name] = str(value)
        elif members := getattr(type(known[name].default), "__members__", None):
            by_number = {int(getattr(each, "value", each)): each for each in members.values()}
            if (member := (by_number | dict(members)).get(arguments[name])) is None:
                raise Unfit(f"{name} cannot be {value!r}; {suggestion(str(value), members)}")
            arguments[name] = member
    return arguments


def _check_ports(block: Any) -> None:
    for way, streams, ports in (
        ("input", block.input_signature(), _PORTS_IN),
        ("output", block.output_signature(), _PORTS_OUT),
    ):
        if streams.max_streams() == 0 or streams.min_streams() > 1:
            raise Unfit(f"it has {streams.min_streams()} stream {way}s; {_CONTRACT}")
        if (size := streams.sizeof_stream_item(0)) != gr.sizeof_gr_complex:
            raise Unfit(f"its {way} stream has items of {size} bytes; {_CONTRACT}")
        if id(block) not in ports:
            raise Unfit(f"it has no message {way}; {_CONTRACT}")


def _start(orders: Orders, link: socket.socket) -> tuple[Greeting, Relay]:
    """Each channel has a copy of the flowgraph. The first also does all the sending."""
    kind, top = _load_class(orders), gr.top_block()
    arguments, sender = _arguments(kind, orders.request.parameters), Relay(link, b"")
    _KEPT.append(top)
    for channel, descriptor in enumerate(orders.samples_in):
        _KEPT.append(block := kind(**arguments))
        _check_ports(block)
        ports_in, ports_out = _PORTS_IN[id(block)], _PORTS_OUT[id(block)]
        source = blocks.file_descriptor_source(gr.sizeof_gr_complex, descriptor)
        if channel:
            top.connect(source, block, blocks.null_sink(gr.sizeof_gr_complex))
        else:
            sink = blocks.file_descriptor_sink(gr.sizeof_gr_complex, orders.samples_out)
            top.connect(source, block, sink)
            top.msg_connect(sender, "out", block, orders.pdu_in or ports_in[0])
        for place, port in enumerate(ports_out):
            if orders.pdu_out in (None, port):
                top.msg_connect(block, port, Relay(link, bytes([channel, place])), "in")
    top.start()
    names = top.edge_list() + top.msg_edge_list()
    if clocked := _CLOCKED.search(re.sub(r"->|\(\d+\)", lambda m: "\n" * (m[0] == "->"), names)):
        raise Unfit(f"remove its {clocked[1]} block: sdrbed sets the pace, and carries the samples")
    return Greeting(ports_in=ports_in, ports_out=ports_out, gnuradio=gr.version()), sender


def _describe(error: BaseException, orders: Orders) -> str:
    if isinstance(error, Unfit):
        return str(error)
    calls = [c for c in traceback.extract_tb(error.__traceback__) if c.filename == orders.source]
    written = Path(orders.source).parent == Path(orders.folder)
    place = f"line {calls[-1].lineno}: " if calls and written else ""
    return f"{place}{type(error).__name__}: {error}"[:2000]


def main() -> None:
    orders = msgspec.json.decode(sys.argv[1], type=Orders)
    link = socket.socket(fileno=orders.link)
    if hasattr(gr.logging, "set_default_level"):  # from 3.10.5
        gr.logging().set_default_level(gr.log_levels.err)
    _watch_blocks()
    if orders.repeatable:
        # On one core, with no thread cutting in, the scheduler nearly always takes the same course.
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
        work_in_batches()
    else:
        # Not real-time priority: a block that polls for another's answer would never let it run.
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)
    try:
        greeting, sender = _start(orders, link)
    except BaseException as error:
        link.send(b"\xff" + msgspec.json.encode(Greeting(fault=_describe(error, orders))))
    else:
        link.send(b"\xff" + msgspec.json.encode(greeting))
        port = pmt.intern("out")
        while pdu := link.recv(LARGEST_MESSAGE):
            vector = pmt.init_u8vector(len(pdu), list(pdu))
            sender.message_port_pub(port, pmt.cons(pmt.make_dict(), vector))
    os._exit(0)  # a running flowgraph cannot be deleted


if __name__ == "__main__":
    main()
