"""What a node has, whatever the policy, and what a policy's protocol must do with it."""

from sdrbed import Radio, State
from sdrbed_algorithms.relay.agents.measurements import Background, GainTracker
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Pairs, Roster
from sdrbed_algorithms.relay.agents.traffic import Forwarder, Transmitter
from sdrbed_algorithms.relay.settings import RelaySettings


class Node:
    """A node may be the source of some links, the destination of others, and a relay."""

    def __init__(self, radio: Radio, settings: RelaySettings) -> None:
        self.radio = radio
        self.settings = settings
        self.roster = roster = Roster.of(radio.network, settings)
        self.pairs = Pairs(radio.slots_ahead())
        self.transmitters = [Transmitter(radio, roster, link) for link in radio.node.outgoing]
        self.receivers = [link.index for link in radio.node.incoming]
        """The node's numbers as a receiver."""
        self.forwarder = Forwarder(radio)
        self.frames = self.packets = 0.0
        """The frames that it has delivered or decoded, and the packets in the latter. What crosses
        several hops counts only in part at each, since these pay for the node's messages."""
        self.is_relay = radio.node.name in roster.relays
        if self.is_relay:
            self.receivers.append(len(roster.links) + roster.relays.index(radio.node.name))
        self.tracker = GainTracker(radio, roster, settings.averaging)

    def measure(
        self, background: Background, receiver: int, slot: int, conflicts: Conflicts = NO_CONFLICTS
    ) -> None:
        """The interference in the slot just ended, unless that was not the link's to send in."""
        if slot >= background.resumes_in:
            links = self.roster.links
            link = links[receiver] if receiver < len(links) else self.forwarder.link
            pair, half = self.pairs.place(slot)
            if link is None or self.roster.sends(link.index, pair, conflicts):
                background.add(slot, self.radio.interference_w(link), half)


class Protocol:
    """Steers one node's transmitters and forwarder."""

    def on_slot(self, slot: int) -> None:
        """Before the node sends."""

    def on_slot_end(self, slot: int) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Another protocol takes over."""
        raise NotImplementedError

    def on_settings(self, search_again: bool) -> None:
        raise NotImplementedError

    def search_state(self, link: int) -> State:
        """Of a link that starts here."""
        raise NotImplementedError

    def has_stopped(self, link: int) -> bool:
        """Whether the source of a link that ends here has gone."""
        raise NotImplementedError

    def node_state(self) -> State:
        raise NotImplementedError
