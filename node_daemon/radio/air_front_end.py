"""The front end of the `iq` radio: a connection to the air."""

import time
from collections import Counter

import msgspec
import numpy as np
import zmq

from node_daemon.clocks.reports import Equipment
from node_daemon.radio.front_end import Block, Burst, Round, RoundEnd
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.timing import minimum_turnaround
from sdrbed_core.wire.curve import Context, secure_client
from sdrbed_core.wire.keys import Keys
from sim_backend.air import protocol

SILENCE_DEADLINE_S = 60.0


class AirFrontEnd:
    simulated = True
    clock_uncertainty = 0.0
    notes: tuple[str, ...] = ()

    def __init__(
        self,
        context: Context,
        node: NodeSetup,
        endpoint: str,
        keys: Keys | None = None,
        air_key: str | None = None,
    ) -> None:
        self.band = Band.packed(node.network)
        self.turnaround = minimum_turnaround(node.network)
        self._round = 0
        self._node = node.name
        self._calibrated = not node.network.gain_errors
        self._endpoint = endpoint
        self._muted = False
        self._timeout: float | None = None
        self._heard_at: float | None = None
        self._encode = msgspec.msgpack.Encoder().encode
        self._decode = msgspec.msgpack.Decoder(protocol.FromAir).decode
        self._socket = context.socket(zmq.DEALER)
        self._socket.linger = 1000
        self._socket.ipv6 = "[" in endpoint
        self._socket.sndtimeo = 5000
        if keys and air_key:
            secure_client(self._socket, keys, air_key)
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise RunFailed(f"cannot reach the air at {endpoint}: {error.strerror}") from None

    def start(self, zero: float, turnaround: float, counts: Counter[str]) -> None:
        self._heard_at = time.monotonic()
        self._tell(protocol.Join(self._node))

    def equipment(self) -> Equipment:
        return Equipment(rx_table=self._calibrated)

    def receive(self, timeout: float) -> Block | None:
        assert self._heard_at is not None
        if timeout != self._timeout:
            self._timeout, self._socket.rcvtimeo = timeout, int(timeout * 1e3)
        try:
            message = self._decode(self._socket.recv())
        except zmq.Again:
            if time.monotonic() - self._heard_at > SILENCE_DEADLINE_S:
                cause = f"the air at {self._endpoint} has sent nothing for {SILENCE_DEADLINE_S:g} s"
                raise RunFailed(cause) from None
            return None
        except msgspec.DecodeError as error:
            raise RunFailed(f"{self._endpoint} is not this version's air: {error}") from None
        self._heard_at = time.monotonic()
        if isinstance(message, protocol.Refusal):
            raise RunFailed(message.cause)
        if isinstance(message, protocol.Waiting):
            return None
        self._round, samples = message.round, np.frombuffer(message.samples, np.complex64)
        return Block(message.start, samples, Round(message.round, message.publishers))

    def send(self, bursts: list[Burst], end: RoundEnd | None = None) -> None:
        assert end is not None
        sent = [
            protocol.Sent(start, channel, samples.tobytes()) for start, channel, samples in bursts
        ]
        reply = protocol.Reply(self._round, sent, end.told, end.instant, self._muted, end.shift)
        self._tell(reply)
        self._muted = False

    def mute(self) -> None:
        self._muted = True

    def close(self) -> None:
        if not self._socket.closed:
            if self._heard_at is not None:
                self._tell(protocol.Leave())
            self._socket.close()

    def _tell(self, message: protocol.FromNode) -> None:
        try:
            self._socket.send(self._encode(message))
        except zmq.Again:
            raise RunFailed(f"the air at {self._endpoint} takes no messages") from None
