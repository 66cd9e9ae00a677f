"""In a slotted run the channel has slots of its own, in which the nodes take turns."""

from collections import deque
from fractions import Fraction
from functools import lru_cache, partial
from random import Random
from typing import TYPE_CHECKING

import numpy as np

from sdrbed_core.node.frames import ControlFrame, Frame
from sdrbed_core.node.messages import encode
from sdrbed_core.node.network import BROADCAST
from sdrbed_core.node.over_air.block_acks import HEADER_BYTES, BlockAck
from sdrbed_core.node.over_air.channel import AirChannel, control_rate, room

if TYPE_CHECKING:
    from sdrbed_core.node.station import Station

_DATA_RUN = 4
"""The agents' slots come in runs of this many, so that no relay's copy is parted from its frame."""
_MOST_IN_ROTATION = 32
"""More nodes than this draw lots for each slot, among those within two hops."""
_LEAST_DRAWING = 16
_LINKS_PER_TURN = 4
"""A node gets one more turn in the rotation for so many links that it must acknowledge."""
_CYCLES_FOR_ACKNOWLEDGEMENT = 3.25
"""One may be lost and the next forwarded. Turns that are drawn get twice as long."""
_CYCLES_UNTIL_GONE, _TURNS_PER_GREETING = 12, 4
_JAMMED, _SMOOTHING = 2.0, 0.25
"""A channel is jammed if it is this much louder than the quietest, in over that share of slots."""


@lru_cache(maxsize=4)
def _pattern(share: float) -> tuple[list[tuple[bool, int]], dict[bool, int]]:
    """For each slot, whether it is the channel's and its place among its kind; and the totals."""
    per_run = Fraction(_DATA_RUN * share / (1 - share)).limit_denominator(50)
    kinds: list[bool] = []
    for run in range(per_run.denominator):
        kinds += [False] * _DATA_RUN + [True] * (int((run + 1) * per_run) - int(run * per_run))
    places = [(kind, kinds[:slot].count(kind)) for slot, kind in enumerate(kinds)]
    return places, {kind: kinds.count(kind) for kind in (False, True)}


@lru_cache(maxsize=4)
def _lots(seed: int, turn: int, nodes: int) -> list[float]:
    random = Random(f"{seed} control {turn}")
    return [random.random() for _ in range(nodes)]


class SlottedAirChannel(AirChannel):
    def __init__(self, station: "Station") -> None:
        super().__init__(station)
        network = self.network
        self._places, self._totals = _pattern(network.control_share)
        self._rotation: list[str] = []
        if len(network.nodes) <= _MOST_IN_ROTATION:
            receivers = [link.receiver for link in network.links.values()]
            turns = {name: 1 + receivers.count(name) // _LINKS_PER_TURN for name in network.nodes}
            spread = [
                ((n + 0.5) / count, name) for name, count in turns.items() for n in range(count)
            ]
            self._rotation = [name for _, name in sorted(spread, key=lambda each: each[0])]
        self._slot_gap_s = network.frame_time * len(self._places) / self._totals[True]
        self._cycle_s = self.least_delay = self._slot_gap_s * (
            len(self._rotation) or _LEAST_DRAWING
        )
        self._turns = 0

    def _reset(self) -> None:
        super()._reset()
        self._contenders: set[int] = set()
        self._beneath_w: dict[int, float] = {}
        """By channel, the interference under the frames of this slot."""
        self._loud_share = np.zeros(self.network.channels)
        self._decoded: dict[int, list[int]] = {}
        """By sender, the numbers of the frames that have not been acknowledged yet."""
        self._acknowledged: dict[int, list[int]] = {}
        """Those that were in the last turn. They are repeated where there is room."""
        self._sinr_reports: dict[int, int] = {}
        self._to_forward: deque[BlockAck] = deque(maxlen=_MOST_IN_ROTATION)
        self._awaited: dict[int, deque[int]] = {}

    def on_queued(self) -> None:
        """It waits for the node's turn."""

    # Slots

    def place(self, slot: int) -> tuple[bool, int]:
        """Whether a slot is the channel's, and its number among the channel's or the agents'."""
        repeats, within = divmod(slot, len(self._places))
        is_control, number = self._places[within]
        return is_control, repeats * self._totals[is_control] + number

    def possible_senders(self, slot: int) -> list[str]:
        is_control, turn = self.place(slot)
        if is_control and self._rotation:
            return [self._rotation[turn % len(self._rotation)]]
        return list(self.network.nodes) if is_control else []

    def begin_slot(self, slot: int) -> None:
        is_control, number = self.place(slot)
        if not is_control:
            self.station.agent.on_slot(number)
        elif self._has_turn(number):
            self._send(slot * self.network.frame_time)

    def end_slot(self, slot: int) -> None:
        is_control, number = self.place(slot)
        if not is_control:
            self.station.agent.on_slot_end(number)
        elif self.network.channels > 1:
            self._find_jammers()

    def hear(self, frame: ControlFrame) -> None:
        if frame.sinr:
            self._beneath_w[frame.channel] = frame.signal_w / frame.sinr
        super().hear(frame)

    def _find_jammers(self) -> None:
        """No agent sends in the channel's slots, so what is heard besides its frames is outside."""
        beneath_w, self._beneath_w = self._beneath_w, {}
        if (heard_w := self.station.interference_w(None)) is not None:
            heard_w[list(beneath_w)] = list(beneath_w.values())
            loud = heard_w > _JAMMED * heard_w.min()
            self._loud_share += _SMOOTHING * (loud - self._loud_share)
            self.jammed = np.flatnonzero(self._loud_share > _SMOOTHING).tolist()

    def _has_turn(self, turn: int) -> bool:
        if self._rotation:
            return self._rotation[turn % len(self._rotation)] == self.station.node.name
        lots = _lots(self.network.seed, turn, len(self.network.nodes))
        own, unknown = lots[self.index], max(_LEAST_DRAWING - 1 - len(self._contenders), 0)
        if any(lots[node] > own for node in self._contenders if node < len(lots)):
            return False
        # Until it knows of enough others, it leaves room for those that it has not heard of.
        return own > unknown / _LEAST_DRAWING

    def _send(self, start: float) -> None:
        network, rate = self.network, control_rate(self.network)
        self.neighbours.forget(start - _CYCLES_UNTIL_GONE * self._cycle_s)
        if not self._rotation:
            self._contenders = self.neighbours.within_two_hops()
            self._cycle_s = self._slot_gap_s * max(len(self._contenders) + 1, _LEAST_DRAWING)
        self._turns += 1
        size = room(network, rate)
        blocks = self._blocks(size)
        greet = self._turns % _TURNS_PER_GREETING == 2 or size > 16 * len(self.neighbours)
        contents = self.compose(start, size, blocks, greet)
        # Hopping over the rest keeps a channel that a path lacks from silencing a node.
        every, jammed = range(network.channels), self.neighbours.jammed().union(self.jammed)
        clear = [channel for channel in every if channel not in jammed] or every
        frame = ControlFrame(BROADCAST, channel=clear[(self._turns + self.index) % len(clear)])
        frame.pieces, frame.rate = contents, 0 if len(contents) <= room(network, 0) else rate
        self.station.send(frame)

    # Acknowledgements

    def acknowledge(self, frame: Frame) -> None:
        sender = self.indices([frame.link.sender])[0]
        self._decoded.setdefault(sender, []).append(frame.number)
        self._sinr_reports[sender] = frame.sinr_report

    def expect(self, frame: Frame, decoded_by: float) -> None:
        station, receiver = self.station, self.indices([frame.link.receiver])[0]
        awaited = self._awaited.setdefault(receiver, deque())
        awaited.append(frame.number)
        wait = _CYCLES_FOR_ACKNOWLEDGEMENT * self._cycle_s * (1 if self._rotation else 2)
        station.at(decoded_by + wait, partial(self._give_up, awaited, frame.number))

    def _give_up(self, awaited: deque[int], number: int) -> None:
        if number in awaited:
            awaited.remove(number)
            self.station.conclude(number, False)

    def _blocks(self, size: int) -> list[BlockAck]:
        """Those that have waited longest, in two thirds of a frame or what messages leave."""
        left = size * 2 // 3 if self.has_messages() else size - HEADER_BYTES
        earlier, self._acknowledged = self._acknowledged, {}
        blocks: dict[int, BlockAck] = {}
        forwarded: list[BlockAck] = []
        while self._to_forward and len(encode(self._to_forward[0])) <= left:
            forwarded.append(self._to_forward.popleft())
            left -= len(encode(forwarded[-1]))
        if self._to_forward and not forwarded:
            self._to_forward.popleft()  # it will never fit
        for sender in list(self._decoded):
            if left <= HEADER_BYTES:
                break
            numbers = self._decoded.pop(sender)
            fits = len(encode(self._block(sender, numbers))) <= left
            end = max(numbers) + 1 if fits else min(numbers) + 8 * (left - HEADER_BYTES)
            if later := [number for number in numbers if number >= end]:
                self._decoded[sender] = later
            self._acknowledged[sender] = [number for number in numbers if number < end]
            blocks[sender] = self._block(sender, self._acknowledged[sender])
            left -= len(encode(blocks[sender]))
        for sender, numbers in earlier.items():
            both = self._block(sender, numbers + self._acknowledged.get(sender, []))
            more = len(encode(both)) - (len(encode(blocks[sender])) if sender in blocks else 0)
            if more <= left - size // 3:
                blocks[sender], left = both, left - more
        return forwarded + list(blocks.values())

    def _block(self, sender: int, numbers: list[int]) -> BlockAck:
        block = BlockAck.of(sender, numbers, self._sinr_reports[sender])
        block.forwarder = next(iter(self.neighbours.forwarders([sender])), None)
        return block

    def take_acknowledgements(self, receiver: int, blocks: list[BlockAck]) -> None:
        """A frame that a block passes over is lost. One before the block may yet be in another."""
        for block in blocks:
            if block.forwarder == self.index:
                block.forwarder, block.receiver = None, receiver
                self._to_forward.append(block)
            elif block.sender == self.index:
                origin = receiver if block.receiver is None else block.receiver
                awaited = self._awaited.get(origin, deque())
                first, bits, report = block.first, block.bits(), block.sinr_report
                for number in [n for n in awaited if 0 <= n - first < bits.bit_length()]:
                    awaited.remove(number)
                    self.station.conclude(number, bool(bits >> (number - first) & 1), report)
