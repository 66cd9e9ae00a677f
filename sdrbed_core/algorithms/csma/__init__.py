"""Adaptive CSMA, after Jiang and Walrand, with access that survives slow radios."""

from pathlib import Path

from sdrbed_core.algorithms.csma.agent import CsmaAgent
from sdrbed_core.algorithms.csma.settings import CsmaSettings
from sdrbed_core.algorithms.family import Algorithm

ALGORITHM = Algorithm(
    name="csma",
    description="Adaptive CSMA: links press for the channel as hard as their queues demand.",
    agent=CsmaAgent,
    settings=CsmaSettings,
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
