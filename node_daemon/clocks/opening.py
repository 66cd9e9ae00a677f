"""A node's part in the rounds of beacons before time zero."""

import time
from collections import deque

from node_daemon.clocks.beacon_receiver import BeaconReceiver
from node_daemon.clocks.estimates import ClockEstimates, Heard, Window
from node_daemon.clocks.reports import Equipment, Opening, Sent
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy.beacon_plan import OPENING_NOTICE_S, BeaconPlan

_SEARCHING_S = 0.02
"""Of the wall clock for each block, so that a device's samples do not pile up."""
_REPEAT_S = 0.15
_WIDE_ATTEMPTS = 0, 1, 2, 3, 8, 13
"""The rounds in which to look for a node that has not been heard, which is costly."""


class OpeningRounds:
    """Times are the node's own."""

    def __init__(
        self,
        node: NodeSetup,
        plan: BeaconPlan,
        equipment: Equipment,
        receiver: BeaconReceiver,
        simulated: bool,
        now: float,
    ) -> None:
        self._index, self._plan, self._receiver = node.index, plan, receiver
        self._simulated = simulated
        self._own = Opening(equipment, node.max_power_w, [], [])
        self._estimates = ClockEstimates(node.network, -plan.lead, plan.uncertainty)
        """From this node's sightings alone. They narrow its later searches."""
        self._due: deque[Sent] = deque()
        self._report_at = plan.opening_end
        self._searched = False
        self._found: set[int] = set()
        for round_ in plan.opening_rounds:
            for sender in range(len(node.network.nodes)):
                if (turn := plan.turn(round_, sender)) <= now:
                    continue
                if sender == node.index and equipment.transmits:
                    self._due.append(Sent(round_, turn, 0.0))
                # A device hears its own leakage, which shows its filters' delay.
                if sender != node.index or not simulated:
                    receiver.book(sender, round_, Window(turn, plan.opening_reach, 0.0, 0.0))

    def next_beacon(self, now: float) -> Sent | None:
        due = self._due
        return due.popleft() if due and due[0].time < now + OPENING_NOTICE_S else None

    def sent(self, beacon: Sent) -> None:
        self._own.sent.append(beacon)

    def report(self, now: float) -> Opening | None:
        """Now and then, once the turns are searched. Searching sooner could delay a beacon."""
        if now < self._report_at:
            return None
        recorded, began = self._receiver.recorded, time.monotonic()
        while recorded and not self._searched and now < self._plan.searched_by:
            if not self._simulated and time.monotonic() > began + _SEARCHING_S:
                return None
            self._search()
        recorded.clear()
        self._searched, self._report_at = True, now + _REPEAT_S
        return self._own

    def _search(self) -> None:
        recording, estimates = self._receiver.recorded.popleft(), self._estimates
        attempt = recording.round - self._plan.opening_rounds[0]
        if recording.sender not in self._found and attempt not in _WIDE_ATTEMPTS:
            return
        turn = recording.window.time
        sent = Sent(recording.round, turn, 0.0)
        estimates.advance(turn)
        window = estimates.window(recording.sender, self._index, turn, sent)
        if sighting := self._receiver.search(recording, window):
            self._found.add(recording.sender)
            self._own.sightings.append(sighting)
            estimates.take([Heard(turn, self._index, sent, sighting)])
