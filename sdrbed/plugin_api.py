"""All that an algorithm is built from. The built-in families use nothing else."""

from sdrbed_core.config.file_setting import File
from sdrbed_core.config.settings import (
    OTHER_LINKS,
    AlgorithmSettings,
    Count,
    Duration,
    LinkName,
    NodeName,
    Number,
    OneOrList,
    PerFlow,
    PerLink,
    Power,
    Ratio,
    Share,
    for_link,
    listed,
    setting,
    suggestion,
)
from sdrbed_core.errors import BadInput, RunFailed, ScenarioProblem
from sdrbed_core.node.agent import Agent, State
from sdrbed_core.node.clock import Timer
from sdrbed_core.node.control import ControlChannel
from sdrbed_core.node.frames import ControlFrame, Frame, Packet
from sdrbed_core.node.network import BROADCAST, Flow, Link, Network, SlotPlan
from sdrbed_core.node.network import Rate as FlowRate
from sdrbed_core.node.queues import FlowQueue
from sdrbed_core.node.radio import Radio
from sdrbed_core.node.topic import Topic
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.plugins.phy_files import register_phy
from sdrbed_core.plugins.registry import register
from sdrbed_core.plugins.theory import Point, SolveOptions, Theory, geometric_mean
from sdrbed_core.randomness import array_stream, random_stream
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.sections.channel import FadingSection as Fading

__all__ = [
    "BROADCAST",
    "OTHER_LINKS",
    "Agent",
    "Algorithm",
    "AlgorithmSettings",
    "BadInput",
    "ControlChannel",
    "ControlFrame",
    "Count",
    "Duration",
    "Fading",
    "File",
    "Flow",
    "FlowQueue",
    "FlowRate",
    "Frame",
    "Link",
    "LinkName",
    "Network",
    "NodeName",
    "Number",
    "OneOrList",
    "Packet",
    "PerFlow",
    "PerLink",
    "Point",
    "Power",
    "Radio",
    "Ratio",
    "RunFailed",
    "Scenario",
    "ScenarioProblem",
    "Share",
    "SlotPlan",
    "SolveOptions",
    "State",
    "Theory",
    "Timer",
    "Topic",
    "array_stream",
    "for_link",
    "geometric_mean",
    "listed",
    "random_stream",
    "register",
    "register_phy",
    "setting",
    "suggestion",
]
