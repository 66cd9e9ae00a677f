"""A packet simulation as a Gymnasium environment: a learner sets each CSMA link's aggressiveness.

Three links stand in a line, and the middle one must wait for both of the others. The reward is
proportional fairness. Needs `pip install gymnasium`; run this file to see a few settings compared.
"""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

import sdrbed

LINKS = "left", "middle", "right"
FRAME_TIME = 0.005
STEP = 200 * FRAME_TIME
MOST_AGGRESSIVE = 4.0
SCENARIO = {
    "duration": 20 * STEP,
    "nodes": {f"{link}_{end}": {} for link in LINKS for end in ("tx", "rx")},
    "links": {link: {"from": f"{link}_tx", "to": f"{link}_rx"} for link in LINKS},
    "flows": {link: {"path": [f"{link}_tx", f"{link}_rx"], "rate": "saturated"} for link in LINKS},
    "channel": {"conflicts": [["left", "middle"], ["middle", "right"]]},
    "radio": {"frame_time": FRAME_TIME},
    "algorithm": {"name": "csma", "policy": "fixed"},
}

Vector = NDArray[np.float32]


class CsmaEnv(gymnasium.Env[Vector, Vector]):
    """An action is each link's aggressiveness, scaled to ±1. An observation is their airtimes."""

    def __init__(self) -> None:
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(LINKS),))
        self.observation_space = gymnasium.spaces.Box(0, 1, (len(LINKS),))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self.simulation = sdrbed.Simulation(SCENARIO, {"seed": int(self.np_random.integers(2**31))})
        return np.zeros(len(LINKS), np.float32), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        chosen = dict(zip(LINKS, (MOST_AGGRESSIVE * action).tolist(), strict=True))
        self.simulation.set({"algorithm.aggressiveness": chosen})
        measured = self.simulation.step(STEP)
        airtimes = np.array([measured["links"][link]["airtime"] for link in LINKS], np.float32)
        rates = [measured["flows"][link]["delivered_pps"] for link in LINKS]
        return airtimes.clip(0, 1), float(np.log1p(rates).sum()), False, self.simulation.done, {}


if __name__ == "__main__":
    env = CsmaEnv()
    for action in [0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.9, 0.5]:
        env.reset(seed=1)
        rewards = [env.step(np.array(action, np.float32))[1] for _ in range(20)]
        print(f"action {action}: mean reward {np.mean(rewards):.2f}")
