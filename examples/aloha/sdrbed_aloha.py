"""Slotted ALOHA as an sdrbed plug-in. docs/plugins.md walks through it."""

import sdrbed


class Settings(sdrbed.AlgorithmSettings):
    probability: sdrbed.Share = sdrbed.setting(0.25, "Of sending in a slot.", live=True)


class Aloha(sdrbed.Agent[Settings]):
    def on_slot(self, slot: int) -> None:
        waiting = [queue for queue in self.radio.queues.values() if queue.ready()]
        if waiting and self.radio.random.random() < self.settings.probability:
            queue = self.radio.random.choice(waiting)
            self.radio.send(sdrbed.Frame(queue.link, (queue.take(),)))

    def link_states(self) -> dict:
        state = {"probability": self.settings.probability}
        return {link.name: state for link in self.radio.node.outgoing}


def solve(scenario: sdrbed.Scenario, options: object) -> sdrbed.Theory:
    """The textbook case: a slot delivers when exactly one of n saturated senders uses it."""
    flows = scenario.flows.values()
    if any(flow.rate != "saturated" or len(flow.path) > 2 for flow in flows):
        return sdrbed.Theory(notes=["The formula is for saturated flows of one hop."])

    def point(probability: float) -> sdrbed.Point:
        rate = probability * (1 - probability) ** (len(flows) - 1) / scenario.radio.frame_time
        each = {name: {"delivered_pps": rate} for name in scenario.flows}
        return sdrbed.Point(flows=each, objective=rate * len(flows))

    return sdrbed.Theory(
        predicted=point(scenario.algorithm.probability),
        optimum=point(1 / len(flows)),
        notes=["The formula assumes one flow per sender, and that every collision destroys all."],
    )


ALGORITHM = sdrbed.Algorithm(
    name="aloha",
    description="Each sender uses each slot with a fixed probability.",
    settings=Settings,
    agent=Aloha,
    slots=lambda scenario: sdrbed.SlotPlan(),
    solve=solve,
    objective=lambda scenario, summary: sum(f["delivered_pps"] for f in summary["flows"].values()),
)
