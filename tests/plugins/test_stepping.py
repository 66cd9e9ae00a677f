"""A packet simulation that another program advances."""

import math
import runpy

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sdrbed
from tests.support.command import ROOT

EXAMPLE = runpy.run_path(str(ROOT / "examples/gymnasium_env.py"))


def test_steps_of_any_size_add_up_to_the_run():
    changes = {"duration": 3, "warmup": 1}
    whole = sdrbed.run(sdrbed.load(EXAMPLE["SCENARIO"], changes), store=False).summary
    simulation, delivered = sdrbed.Simulation(EXAMPLE["SCENARIO"], changes), 0
    while not simulation.done:
        delivered += simulation.step(0.7)["flows"]["middle"]["delivered"]
    stepped = simulation.summary()
    assert delivered == whole["flows"]["middle"]["packets"]["delivered"]
    assert stepped["objective"] == pytest.approx(whole["objective"])
    assert stepped["links"]["left"]["airtime"] == pytest.approx(whole["links"]["left"]["airtime"])
    with pytest.raises(sdrbed.RunFailed, match="reached its duration"):
        simulation.step(1)


def test_the_environment_passes_gymnasiums_check_and_follows_the_product_form():
    env = EXAMPLE["CsmaEnv"]()
    check_env(env, skip_render_check=True)
    env.reset(seed=3)
    airtimes = np.mean([env.step(np.array([0, 0.25, 0]))[0] for _ in range(20)], axis=0)
    assert airtimes == pytest.approx(np.array([2, math.e, 2]) / (4 + math.e), abs=0.03)


def test_a_change_may_be_numpys_number():
    simulation = sdrbed.Simulation(ROOT / "examples/csma.yaml")
    simulation.set({"flows.f1.rate": np.int64(0), "flows.f2.rate": np.float32(0)})
    offered = {name: flow["offered"] for name, flow in simulation.step(1)["flows"].items()}
    assert offered["f1"] == offered["f2"] == 0 < offered["f3"]
