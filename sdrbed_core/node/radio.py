"""All that an agent can see and do. The same interface stands on every radio."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.clock import Timer
from sdrbed_core.node.control import ControlChannel
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Link, Network, NodeSetup
from sdrbed_core.node.queues import FlowQueue

Floats = NDArray[np.float64]

_UNSLOTTED_ONLY = "carrier sense is for unslotted algorithms, and this Algorithm has slots"
SLOTTED_ONLY = "sounding, tones and relaying need slots=lambda scenario: sdrbed.SlotPlan(...)"


class Radio:
    """One node's view of the world. Times are seconds since the start of the run.

    A run is either unslotted, where agents sense the carrier and send when they like, or slotted
    (its algorithm has a `SlotPlan`), where they send from `Agent.on_slot`.
    """

    __slots__ = ()

    node: NodeSetup
    network: Network
    random: Random
    """The agent's own seeded stream."""
    queues: dict[str, FlowQueue]
    """By flow name, for each flow that starts at this node or may pass through it."""
    control: ControlChannel
    """The side channel's measured `delay` and `loss`."""

    # Time

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def after(self, delay: float, callback: Callable[[], None]) -> Timer:
        """Call back after `delay`. Delays too short to show in `now` still fire in order."""

    @abstractmethod
    def at(self, time: float, callback: Callable[[], None]) -> Timer:
        """Call back at `time` on the clock that all nodes share, or at once if that is past."""

    @abstractmethod
    def cancel(self, timer: Timer) -> None: ...

    # Sending

    @abstractmethod
    def send(self, frame: Frame) -> None:
        """Put a frame on the air, and set its `start` and `end`.

        Unslotted, it starts a turnaround from now, or when this node's last frame ends if
        that is later. Slotted, it fills this slot: one frame per channel, with powers that sum to
        no more than the node's budget.
        """

    @abstractmethod
    def airtime(self, frame: Frame) -> float:
        """How long a frame would last, in seconds."""

    @abstractmethod
    def settle(self, frame: Frame, acknowledged: bool) -> None:
        """Conclude a frame that was sent with `auto_ack=False`. Only the first call counts.

        Its packets are released if `acknowledged`. Otherwise they return to their queue, or are
        dropped if `frame.retry` is false by now. `Agent.on_outcome` follows at once.
        """

    def listen(self, links: Iterable[Link]) -> None:
        """From now on, decode these links' frames too and pass them to `Agent.on_overheard`."""
        raise ValueError(SLOTTED_ONLY)

    # Carrier sense, in unslotted runs

    def busy(self, link: Link) -> bool:
        """Whether to defer: to a carrier on the link's channel, or to this node's own sending.

        The link starts or ends here, or is `BROADCAST`. A node's own frame counts from the moment
        of `send`.
        """
        raise ValueError(_UNSLOTTED_ONLY)

    def hears(self, link: Link) -> bool:
        """Like `busy`, but this node's own frames count only while they are on the air."""
        return self.busy(link)

    def reserved(self, start: float, end: float) -> bool:
        """Whether the radios need any of this time for the beacons that keep their clocks together.

        Only if the `Algorithm` has `common_time`. A frame that would overlap them waits.
        """
        return False

    def when_idle(self, link: Link, callback: Callable[[], None]) -> None:
        """While `busy`: call back once, when that ends. Replaces the link's earlier request."""
        raise ValueError(_UNSLOTTED_ONLY)

    def when_busy(self, link: Link, callback: Callable[[], None]) -> None:
        """While idle: call back once, when that ends. Replaces the link's earlier request."""
        raise ValueError(_UNSLOTTED_ONLY)

    # Measurement, in slotted runs

    def noise_w(self) -> Floats:
        """This node's noise floor, by channel."""
        raise ValueError(SLOTTED_ONLY)

    def gains(self) -> Floats:
        """Power gains from each sounder to this node in this slot, fading included.

        Rows follow `SlotPlan.sounders` and columns are channels. This node's own row, and that
        of a node that is off, is 0. So may be those of its group in `SlotPlan.together`.
        With `SlotPlan.mean_gains_only` a row is its sounder's last pilot, or 0 before the first.
        """
        raise ValueError(SLOTTED_ONLY)

    def sounding_period(self) -> int:
        """The slots in which every row of `gains` is measured once."""
        return 1

    def slots_ahead(self) -> int:
        """1 if `on_slot(n + 1)` comes as slot `n` begins, and so before `on_slot_end(n)`; else 0.

        That takes `SlotPlan.mean_gains_only`, and a turnaround that would waste part of the slot.
        """
        return 0

    def signed_gains(self) -> Floats:
        """Like `gains`, but noise can make a weak one negative. Average these for a mean gain."""
        return self.gains()

    def interference_w(self, link: Link | None = None) -> Floats | None:
        """Noise plus interference by channel during the slot just ended, for `on_slot_end`.

        The frames of `link`, which ends here or is listened to, are left out. None if a
        half-duplex node was sending.
        """
        raise ValueError(SLOTTED_ONLY)

    def send_tone(self, power_w: float, channel: int = 0) -> None:
        """From `on_slot`: fill this slot's tone window with symbols of random phase."""
        raise ValueError(SLOTTED_ONLY)

    def tone_power_w(self) -> Floats | None:
        """The sum of the tones heard in the slot just ended, less the noise, by channel.

        None if a half-duplex node was sending one.
        """
        raise ValueError(SLOTTED_ONLY)

    # Relaying, in slotted runs

    @abstractmethod
    def forward(self, frame: Frame, power_w: float) -> None:
        """From `on_slot`: repeat, on its channel, a `relayed` frame overheard in the last slot.

        The link's receiver combines both copies. A sender may repeat its own frame in this way.
        """

    # The side channel

    @abstractmethod
    def publish(self, topic: str, value: Any, to: Iterable[str] | None = None) -> None:
        """Tell the other nodes, or those in `to`, this node's full latest state on a topic.

        `value` is plain data (numbers, text, bytes, lists, mappings; arrays arrive as lists). It
        may arrive late or never, and never before the calling handler returns. A `Topic` also
        repeats it and ages it out.
        """

    @abstractmethod
    def latest(self, topic: str, max_age: float) -> dict[str, Any]:
        """Each sender's newest value on a topic, if it was sent within `max_age` seconds."""
