"""What a node does in every slot."""

from collections.abc import Callable

from sdrbed import Frame, Radio
from sdrbed_algorithms.threshold.agents import tdma
from sdrbed_algorithms.threshold.agents.fades import FadeMeter
from sdrbed_algorithms.threshold.agents.neighbours import Neighbours
from sdrbed_algorithms.threshold.agents.receiver import LinkReceiver
from sdrbed_algorithms.threshold.agents.sender import LinkSender

_LINKS_PER_STRIDE, _LONGEST_STRIDE = 12, 4
_NEAR_TIE = 0.3
"""Between fades this close the choice is partly random, or a link on a steady path could starve."""


class SlotWork:
    def __init__(self, radio: Radio, period: int, on_due: Callable[[int], float]) -> None:
        """`on_due` is called as a slot ends, and returns the slot in which to call it next."""
        node, links = radio.node, len(radio.network.links)
        self._radio, self._on_due, self._due = radio, on_due, 0.0
        # In a large network it is a large job to measure, so receivers skip slots.
        self._stride = min(1 + links // _LINKS_PER_STRIDE, _LONGEST_STRIDE, period // 20)
        self._interference_stride = 1 + self._stride // _LONGEST_STRIDE
        self._neighbours_stride = self._stride * self._interference_stride
        peers = [link.receiver for link in node.outgoing] + [link.sender for link in node.incoming]
        meters = {peer: FadeMeter(radio, peer) for peer in dict.fromkeys(peers)}
        self.meters = list(meters.values())
        self.senders = [LinkSender(radio, link, meters[link.receiver]) for link in node.outgoing]
        self.receivers = [LinkReceiver(radio, k, meters[k.sender], period) for k in node.incoming]
        self.neighbours = None
        if node.incoming:
            self.neighbours = Neighbours(radio, self.receivers, period // self._neighbours_stride)
        self._phase_step, self._phase = tdma.PHASE_STEP, 0.0

    def begin(self, slot: int) -> None:
        """Reads the pilots, and sends one frame at most: that of the link with the best fade."""
        self._phase = slot * self._phase_step % 1.0
        if self.neighbours is not None and not slot % self._neighbours_stride:
            self.neighbours.gains.add()
        if not self.senders and slot % self._stride:
            return
        gains = self._radio.gains()
        for meter in self.meters:
            meter.add(gains)
        chosen, best = None, -1.0
        for sender in self.senders:
            fade = sender.offer(self._phase)
            if fade > 0 and len(self.senders) > 1:
                fade *= 1 + _NEAR_TIE * self._radio.random.random()
            if fade > best:
                chosen, best = sender, fade
        if chosen is not None and (packet := chosen.flows.take()):
            chosen.sent += 1
            self._radio.send(Frame(chosen.link, (packet,), chosen.meter.channel, retry=False))

    def end(self, slot: int) -> None:
        if not (slot + 1) % self._interference_stride:
            for receiver in self.receivers:
                receiver.measure(self._phase)
        if slot >= self._due:
            self._due = self._on_due(slot)
