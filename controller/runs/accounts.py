"""What became of each packet, by its number."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

from sdrbed_core.metrics.samples import Sample
from sdrbed_core.metrics.totals import LOSS_CAUSES, FlowTotals
from sdrbed_core.node.queues import PacketNumbers


def still_queued(latest: Collection[Sample]) -> Counter[str]:
    """By flow, given each node's last sample. Packets at a node that died early are lost."""
    ledgers = [sample.ledger for sample in latest if sample.ledger is not None]
    queued: Counter[str] = Counter()
    if not ledgers:
        for sample in latest:
            queued.update({name: flow.queued for name, flow in sample.flows.items()})
    delivered = defaultdict(list)  # an Ethernet device's frames end at several nodes
    for ledger in ledgers:
        for name, chunks in ledger.delivered.items():
            delivered[name].append(PacketNumbers(chunks))
    for ledger in ledgers:
        for name, numbers in ledger.held.items():
            sinks = delivered.setdefault(name, [PacketNumbers()])
            queued[name] += sum(all(sink.add(number) for sink in sinks) for number in numbers)
    return queued


def accounts(flow: FlowTotals, queued: int) -> dict[str, Any]:
    """A packet is dropped if it neither arrived nor is held anywhere.

    Senders' own counts can differ from that: one that misses an acknowledgement may give up a
    packet that did arrive, and a node that dies counts nothing.
    """
    offered = max(flow.offered, flow.delivered)  # a source may die before it reports
    queued = min(queued, offered - flow.delivered)
    dropped = unexplained = offered - flow.delivered - queued
    losses = {}
    for cause in LOSS_CAUSES:
        losses[cause] = min(flow.losses[cause], unexplained)
        unexplained -= losses[cause]
    losses["unknown"] = unexplained
    packets = {"offered": offered, "delivered": flow.delivered, "dropped": dropped}
    return {"packets": packets | {"queued": queued}, "losses": losses}
