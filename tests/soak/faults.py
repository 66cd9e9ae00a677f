"""The faults that the soak draws, and what a run may truthfully say of each."""

import random
from typing import NamedTuple

from controller.service.plan import Deadlines

NODES = "ab"
DURATION_S = {"usrp": 5, "iq": 2}
_SHARE_ON_IQ = 0.2
_SHARE_WHILE_PREPARING = 0.1

_SILENT = "its daemon stopped answering"
_OUT_OF_TOUCH = f"NODE (was muted|was lost .*{_SILENT}|did not confirm the start|joined late)"
_LOCKSTEP = "NODE fell out of lockstep"
CAUSES = {
    ("kill", "controller"): "the controller died",
    ("terminate", "controller"): "the controller was shut down",
    ("pause", "controller"): "the controller was held up",
    (
        "kill",
        "daemon",
    ): f"NODE (lost its daemon after [0-9.]+ s$|was lost .*{_SILENT}|did not confirm the start)",
    ("terminate", "daemon"): "NODE .*its daemon was (shut down|stopped)",
    ("pause", "daemon"): _OUT_OF_TOUCH,
    ("kill", "worker"): "NODE .*the radio's process was ended by signal 9",
    ("terminate", "worker"): "NODE .*the radio's process was ended by signal 15",
    ("pause", "worker"): f"NODE (.*flowgraph is stuck|joined late)|{_LOCKSTEP}|cannot reach NODE",
    ("kill", "air"): "the air's process was ended by signal 9",
    ("terminate", "air"): "the air's process was ended by signal 15",
    ("pause", "air"): "the air .*has sent nothing",
    ("cut", "link"): f"{_OUT_OF_TOUCH}|{_LOCKSTEP}|NODE cannot reach|cannot reach NODE",
    ("fill", "disk"): "the disk is full|No space left on device",
    ("stop", "run"): "stopped by ada",
}
"""Patterns for each part of the run's reason, by what is done to what."""


class Fault(NamedTuple):
    number: int
    radio: str
    action: str
    target: str
    node: str
    early: bool
    at_s: float
    """From the submission if it is early, or else in the run's time."""
    lasts_s: float
    """For a pause or a cut. Otherwise, until what was ended is started again."""

    @classmethod
    def draw(cls, seed, number):
        rng = random.Random(f"{seed} {number}")
        radio = "iq" if rng.random() < _SHARE_ON_IQ else "usrp"
        kinds = [kind for kind in CAUSES if radio == "iq" or kind[1] != "air"]
        (kind,) = rng.choices(kinds, [2 if kind[1] in ("link", "disk") else 1 for kind in kinds])
        lead_s = Deadlines.lead if radio == "usrp" else 0
        early = rng.random() < _SHARE_WHILE_PREPARING
        at_s = rng.uniform(0, 3) if early else rng.uniform(-lead_s, DURATION_S[radio] - 0.3)
        lasts_s = rng.uniform(0.2, rng.choice([2, 6, 18]))
        return cls(number, radio, *kind, rng.choice(NODES), early, at_s, lasts_s)

    def __str__(self):
        whose = f" of {self.node}" if self.target in ("daemon", "worker", "link") else ""
        when = f"{self.at_s:.1f} s {'after submitting' if self.early else 'into the run'}"
        what = f"{self.action} the {self.target}{whose} on {self.radio}"
        return f"{self.number}: {what}, {when}, for {self.lasts_s:.1f} s"

    @property
    def passes(self):
        """Whether it leaves every process alive."""
        return self.action in ("pause", "cut")

    @property
    def silenced(self):
        return self.node if self.target in ("daemon", "worker", "link") else NODES

    @property
    def cause(self):
        return CAUSES[self.action, self.target].replace("NODE", f"node {self.node}")
