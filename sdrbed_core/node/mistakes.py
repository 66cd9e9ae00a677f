"""Names what an agent did wrong: the node, the time, and the user's own lines."""

import traceback
from collections.abc import Collection, Iterable, Mapping
from types import FrameType
from typing import Any

from sdrbed_core.config.settings import suggestion
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.agent import Agent
from sdrbed_core.node.clock import TIMER_OWNER
from sdrbed_core.node.frames import MOST_HEADER_BYTES, ControlFrame, Frame, Packet
from sdrbed_core.node.messages import as_sent
from sdrbed_core.node.network import BROADCAST, Network
from sdrbed_core.node.radio import Radio

_OURS = ("sdrbed", "sdrbed_core", "sim_backend", "node_daemon", "controller", "flowgraphs")
_CALLERS = tuple(f"sdrbed_core.node.{each}" for each in ("clock", "station", "control", "topic"))
"""Whatever these call, outside our packages, is an algorithm's code."""
_MAPPINGS = dict, Mapping  # the first is far quicker to test
_MOST_CALLS_SHOWN = 12
_FRAME_TIMES_TO_BE_FORGOTTEN = 200

Stack = list[tuple[FrameType, int]]
"""Calls with their line numbers, the outermost first."""


class AgentFailed(RunFailed):
    """The message names the node and the time. `traceback` holds the algorithm's own calls."""

    def __init__(self, message: str, traceback: str | None = None) -> None:
        super().__init__(message)
        self.traceback = traceback


class AgentTraceback(Exception):
    """Stands for an exception that an agent raised in another process."""


def explain(error: BaseException) -> AgentFailed | None:
    """None unless the error came from an algorithm's code, or from its use of the radio."""
    if isinstance(error, AgentFailed):
        return error
    told = "".join(traceback.format_exception_only(error)).strip()
    return blame_for(error, "failed", told)


def blame_for(error: BaseException, what: str, told: str = "") -> AgentFailed | None:
    stack = list(traceback.walk_tb(error.__traceback__))
    return blame(stack, what, told, getattr(error, TIMER_OWNER, None))


def blame(stack: Stack, what: str, told: str = "", owner: object = None) -> AgentFailed | None:
    """Works from the stack, so that handlers are called without any wrapper.

    Compiled calls show no variables, and are missing from the stack of a running thread.
    """
    radios = [_radio(call) for call, _ in stack]
    inside = [bool(radios[n]) or _module(call) in _CALLERS for n, (call, _) in enumerate(stack)]
    if not any(inside):
        return None
    own = [each for each in stack[inside.index(True) :] if not _is_ours(each[0])]
    if not own:
        return None
    lines = traceback.StackSummary.extract(iter(own[-_MOST_CALLS_SHOWN:])).format()
    shown = "".join(["Traceback (most recent call last):\n", *lines, told]).rstrip()
    if told:
        last_call, line = own[-1]
        what = f"{what}: {told}, at {last_call.f_code.co_filename}, line {line}"
    radio = next((each for each in (*radios[::-1], owner) if isinstance(each, Radio)), None)
    return AgentFailed(f"an agent {what}", shown) if radio is None else mistake(radio, what, shown)


def mistake(radio: Radio, what: str, shown: str | None = None) -> AgentFailed:
    return AgentFailed(f"at {radio.now():.6g} s the agent of node {radio.node.name} {what}", shown)


def _module(call: FrameType) -> str:
    return str(call.f_globals.get("__name__"))


def _is_ours(call: FrameType) -> bool:
    return _module(call).partition(".")[0] in _OURS


def _radio(call: FrameType) -> Radio | None:
    """The radio for which a call was working."""
    subject = call.f_locals.get("self")
    candidates: Iterable[Any] = (subject,)
    if not _is_ours(call):
        held = getattr(subject, "__dict__", {}).values()
        candidates = getattr(subject, "radio", None), *held, *call.f_locals.values()
    return next((each for each in candidates if isinstance(each, Radio)), None)


def reported_states(agent: Agent[Any]) -> tuple[dict[str, Any], Any]:
    """What `link_states` and `node_state` return, as plain data."""
    radio = agent.radio
    by_link = _plain(radio, "link_states", agent.link_states(), "{link.name: {'price': 1.0}}")
    for name, state in by_link.items():
        if radio.network.link_named(name) is None:
            hint = suggestion(name, radio.network.links)
            if name in radio.network.flows or name in radio.network.nodes:
                hint = f"that is a {'flow' if name in radio.network.flows else 'node'}"
            elif not isinstance(state, dict):
                hint = f"write {{link.name: {{{name!r}: ...}}}}"
            raise mistake(radio, f"has the key {name!r} in link_states, which is no link; {hint}")
        _plain(radio, f"link_states, for {name},", state, "{'price': 1.0}", copy=False)
    return by_link, _plain(radio, "node_state", agent.node_state(), "{'price': 1.0}")


def _plain(radio: Radio, source: str, value: Any, example: str, copy: bool = True) -> Any:
    if type(value) is dict and not value:  # most nodes, at every sample
        return {}
    if not isinstance(value, _MAPPINGS):
        wrong = f"{value!r:.60}"
    elif keys := [key for key in value if not isinstance(key, str)]:
        wrong = f"a key that is a {type(keys[0]).__name__}"
    else:
        try:
            return as_sent(value) if copy else dict(value)
        except TypeError as error:
            wrong = f"a value that cannot be stored ({error})"
    raise mistake(radio, f"returned from {source} {wrong}; expected a dict by name, as {example}")


def unused_slot_handler(agent: Agent[Any]) -> str | None:
    """For an unslotted run. An agent that then has no way to act is refused; others get a note."""

    def defines(handler: str) -> bool:
        return getattr(type(agent), handler, None) not in (None, getattr(Agent, handler))

    if not defines("on_slot"):
        return None
    remedy = "defines on_slot, which is never called: its Algorithm needs slots=lambda scenario: "
    remedy += "sdrbed.SlotPlan()"
    handlers = (name for name in vars(Agent) if name.startswith("on_") and "slot" not in name)
    if not any(map(defines, handlers)):
        raise mistake(agent.radio, remedy)
    return f"The agent {remedy}."


def check_frame(frame: Frame, node: str) -> None:
    """For all but the plainest frames. It also marks a control frame as this node's."""
    link = frame.link
    if not isinstance(frame.header, bytes) or len(frame.header) > MOST_HEADER_BYTES:
        raise ValueError(f"a frame's header is bytes, at most {MOST_HEADER_BYTES} of them")
    if not all(isinstance(packet, Packet) for packet in frame.packets):
        raise ValueError("a frame holds packets, and queue.take() gives None if there is none")
    if not isinstance(frame, ControlFrame):
        if link.sender != node:
            cause = "only a ControlFrame goes against a link, or to BROADCAST; see network.link"
            raise ValueError(f"link {link.name} does not start at {node}; {cause}")
    elif node in (link.sender, link.receiver) or link == BROADCAST:
        frame.origin = node
    else:
        raise ValueError(f"link {link.name} neither starts nor ends at {node}")


def check_relaying(network: Network) -> None:
    if not network.phy.combines:
        raise ValueError(f"the PHY {network.phy.name} gives bytes alone, so it cannot relay copies")


def check_rate(frame: Frame, network: Network) -> list[str]:
    """For a frame that names its rate. Returns a note if that goes against a fixed modulation."""
    count = len(network.phy.rates)
    if frame.rate not in range(count):
        raise ValueError(f"a frame's rate is from 0 to {count - 1}, not {frame.rate!r}")
    if frame.is_control or network.fixed_rate in (None, frame.rate):
        return []
    return ["The algorithm names its frames' rates itself, and radio.modulation yields to that."]


def forgotten(radio: Radio, frames: Collection[Frame]) -> list[str]:
    """Notes on packets that the agent took long ago, and neither sent nor settled.

    `frames` are those that are not settled yet.
    """
    now, notes = radio.now(), []
    long_ago = now - min(_FRAME_TIMES_TO_BE_FORGOTTEN * radio.network.frame_time, now / 2)
    sent = {packet for frame in frames for packet in frame.packets}
    for flow, queue in radio.queues.items():
        if unsent := set(queue.taken_before(long_ago)) - sent:
            notes.append(
                f"The agent of {radio.node.name} took packets of {flow} and never sent them "
                f"({len(unsent)} or more); they count as queued. What queue.take() gives must "
                "go in a Frame."
            )
    if any(not frame.auto_ack and frame.end < long_ago for frame in frames):
        notes.append(
            f"The agent of {radio.node.name} sent frames with auto_ack=False and never called "
            "radio.settle for them; their packets count as queued."
        )
    return notes
