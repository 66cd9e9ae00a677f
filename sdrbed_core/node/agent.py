"""One node's part of an algorithm."""

from typing import Any, Generic, TypeVar

from sdrbed_core.node.frames import ControlFrame, Frame
from sdrbed_core.node.queues import FlowQueue
from sdrbed_core.node.radio import Radio

SettingsT = TypeVar("SettingsT")
StateValue = float | str | list[float] | None
State = dict[str, StateValue]


class Agent(Generic[SettingsT]):
    """Override the handlers that the algorithm needs. A node switched on gets a new agent."""

    def __init__(self, radio: Radio, settings: SettingsT) -> None:
        self.radio = radio
        self.settings = settings

    def on_start(self) -> None:
        """The run has begun, or this node has joined it."""

    def on_settings(self) -> None:
        """A live setting has changed; `self.settings` is already new."""

    def on_arrival(self, queue: FlowQueue) -> None:
        """A packet has joined a queue, from its source or from the previous hop."""

    def on_sent(self, frame: Frame) -> None:
        """In an unslotted run: this node's frame has left the air."""

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        """The acknowledgement of this node's frame has come or is overdue, or it was settled."""

    def on_frame(self, frame: Frame) -> None:
        """A frame for this node was decoded. The radio has already queued or delivered it."""

    def on_control(self, frame: ControlFrame) -> None:
        """A control frame for this node, or for all, was decoded."""

    def on_overheard(self, frame: Frame) -> None:
        """A frame for another node, on a link named in `Radio.listen`, was decoded."""

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        """A message has come over the side channel. Do not change `value`: it may be shared."""

    def on_slot(self, slot: int) -> None:
        """This slot's pilots are in: decide what to send in it."""

    def on_slot_end(self, slot: int) -> None:
        """The slot's frames are decoded and its interference is measured.

        It comes before the next slot's `on_slot`, unless `Radio.slots_ahead` is 1.
        """

    def link_states(self) -> dict[str, State]:
        """What to record for each link, by name. Reports from several nodes are merged."""
        return {}

    def node_state(self) -> State:
        """What to record for the node itself."""
        return {}
