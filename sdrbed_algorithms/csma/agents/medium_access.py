"""The default's medium access, for any agent that has frames to send."""

from sdrbed import Frame, Link, Radio, State
from sdrbed_algorithms.csma.agents.access.burst_length import BurstLength
from sdrbed_algorithms.csma.agents.access.gated import FrameSource, GatedAccess
from sdrbed_algorithms.csma.agents.access.rounds import Rounds
from sdrbed_algorithms.csma.agents.hidden.learner import ConflictLearner


class MediumAccess:
    """Sends a node's frames in gated bursts. Make one in the agent, and pass it every outcome.

    It takes over `Radio.when_idle` and `Radio.when_busy` for its links.

    Args:
        learn_conflicts: Whether to find hidden terminals, and announce bursts to them.
        longest_burst: In frames, which others may have to wait; 64, or more on a slow radio.
        longest_pause: After a run of losses, in frame times; 0 for none.
    """

    def __init__(
        self,
        radio: Radio,
        learn_conflicts: bool = True,
        longest_burst: int | None = None,
        longest_pause: int = 64,
    ) -> None:
        self._radio = radio
        self._longest_burst, self._longest_pause = longest_burst, longest_pause
        self._rounds = Rounds(radio, self._new_lengths().round)
        self._learner = ConflictLearner(radio)
        self._learns = learn_conflicts
        self._links: dict[str, GatedAccess] = {}

    def __contains__(self, link: Link) -> bool:
        return link.name in self._links

    def add(self, link: Link, source: FrameSource, hops: int = 1) -> None:
        """Serve an outgoing link, or `BROADCAST`, from now on. An idle link costs no time.

        `hops` is the length of its packets' paths, over which their messages add up.
        """
        shared = self._learner, self._rounds
        self._links[link.name] = GatedAccess(
            self._radio, link, source, hops, *shared, self._new_lengths(), self._longest_pause
        )

    def wake(self, link: Link) -> None:
        """The link's source may have something to send."""
        self._links[link.name].wake()

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        explained = self._learns and self._learner.record(frame, acknowledged)
        self._links[frame.link.name].on_outcome(frame, acknowledged, explained)

    def state(self, link: Link) -> State:
        return self._links[link.name].state()

    def _new_lengths(self) -> BurstLength:
        network = self._radio.network
        return BurstLength(network.turnaround / network.frame_time, self._longest_burst)
