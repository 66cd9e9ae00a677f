"""On-demand routing in the manner of AODV, on top of CSMA's own medium access.

sdrbed run examples/ad_hoc/walk.yaml --plugin examples/ad_hoc/on_demand.py --set algorithm=on_demand
"""

import struct
from collections import deque

import sdrbed
from sdrbed_algorithms.csma import MediumAccess

SEARCH = struct.Struct("<HI")  # a flow, and the number of a search for its route
LOSSES_TO_BREAK = 6


class Settings(sdrbed.AlgorithmSettings):
    retry: sdrbed.Duration = sdrbed.setting(1.0, "Between searches.", gt=0)
    least_sinr: sdrbed.Ratio = sdrbed.setting(5.0, "A request that is weaker is ignored.")


class Outbox:
    """What waits for one link: control frames first, then the flows that are routed over it."""

    def __init__(self, link):
        self.link, self.control, self.queues, self.losses = link, deque(), [], 0

    def waiting(self):
        return len(self.control) + sum(queue.waiting() or queue.ready() for queue in self.queues)

    def next_frame(self):
        if self.control:
            return self.control.popleft()
        ready = [queue for queue in self.queues if queue.ready()]
        oldest = max(ready, key=lambda queue: queue.waited(), default=None)
        return oldest and sdrbed.Frame(self.link, (oldest.take(),))


class OnDemand(sdrbed.Agent[Settings]):
    def on_start(self):
        self.flows = list(self.radio.network.flows.values())
        self.access, self.outboxes = MediumAccess(self.radio), {}
        self.routes = {}  # by flow, the outbox of its next hop
        self.way_back = {}  # by search, the neighbour from which its request came first
        self.searching, self.requests = set(), 0

    def outbox(self, neighbour):
        if neighbour not in self.outboxes:
            link = self.radio.network.link(self.radio.node.name, neighbour)
            self.outboxes[neighbour] = Outbox(link)
            self.access.add(link, self.outboxes[neighbour])
        return self.outboxes[neighbour]

    def tell(self, neighbour, search):
        box = self.outbox(neighbour)
        box.control.append(sdrbed.ControlFrame(box.link, search))
        self.access.wake(box.link)

    def on_arrival(self, queue):
        if queue.flow.name in self.routes:
            self.access.wake(self.routes[queue.flow.name].link)
        elif queue.link is not None:  # its flow has a path
            self.route(queue.flow.name, self.outbox(queue.link.receiver))
        elif queue not in self.searching:
            self.search(queue)

    def search(self, queue):
        """Whichever node holds packets and has no route floods a request, until it has one."""
        self.searching.discard(queue)
        if queue.flow.name not in self.routes and queue.ready():
            self.searching.add(queue)
            self.requests += 1
            search = SEARCH.pack(queue.flow.index, self.radio.random.getrandbits(32))
            self.way_back[search] = None
            self.tell("*", search)
            self.radio.after(self.settings.retry, lambda: self.search(queue))

    def on_control(self, frame):
        if len(frame.header) != SEARCH.size:
            return  # another protocol's
        search, flow = frame.header, self.flows[SEARCH.unpack(frame.header)[0]]
        if frame.receiver is not None:  # a reply, on its way back
            self.route(flow.name, self.outbox(frame.sender))
            if self.way_back.get(search):
                self.tell(self.way_back[search], search)
        elif search not in self.way_back and frame.sinr >= self.settings.least_sinr:
            self.way_back[search] = frame.sender
            onward = frame.sender if flow.destination == self.radio.node.name else "*"
            wait = self.radio.random.uniform(0, 3 * self.radio.network.frame_time)
            self.radio.after(wait, lambda: self.tell(onward, search))

    def route(self, flow, box):
        queue = self.radio.queues[flow]
        if flow in self.routes:
            self.routes.pop(flow).queues.remove(queue)
        if box is not None:
            self.routes[flow], box.losses = box, 0
            box.queues.append(queue)
        self.on_arrival(queue)

    def on_outcome(self, frame, acknowledged):
        box = self.outboxes[frame.receiver]
        box.losses = 0 if acknowledged else box.losses + 1
        self.access.on_outcome(frame, acknowledged)
        for queue in box.queues.copy() if box.losses >= LOSSES_TO_BREAK else ():
            self.route(queue.flow.name, None)

    def node_state(self):
        return {"requests": self.requests}


ALGORITHM = sdrbed.Algorithm(name="on_demand", agent=OnDemand, settings=Settings, routes=True)
