"""Agents that follow a script, for testing the packet radio without any real algorithm."""

import itertools

from sdrbed_core.node.agent import Agent
from sdrbed_core.node.frames import Frame
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.plugins.registry import register

_numbers = itertools.count()


def algorithm(agent, slots=None, **more):
    """Register an agent class under a new name, and return the scenario's section for it."""
    name = f"scripted{next(_numbers)}"
    plan = None if slots is None else lambda scenario: slots
    register(Algorithm(name=name, agent=agent, slots=plan, **more))
    return {"name": name}


def send_next(radio, queue, link=None, **options):
    packet = queue.take()
    radio.send(Frame(link or queue.link, (packet,) if packet else (), **options))


def sends_at(times, **options):
    """An algorithm in which each flow's source sends one frame at each of its given times."""

    class Timed(Agent):
        def on_start(self):
            for name, queue in self.radio.queues.items():
                for time in times.get(name, ()):
                    self.radio.at(time, lambda q=queue: send_next(self.radio, q, **options))

    return algorithm(Timed)


class Eager(Agent):
    """Sends whenever it has a packet and no frame of its own is on the air."""

    sending = False

    def on_arrival(self, queue=None):
        for queue in self.radio.queues.values():
            if not self.sending and queue.ready():
                self.sending = True
                send_next(self.radio, queue)

    def on_sent(self, frame):
        self.sending = False
        self.on_arrival()

    def on_outcome(self, frame, acknowledged):
        self.on_arrival()
