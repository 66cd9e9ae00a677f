"""What passes between a node and the air. Samples are complex64, and positions the band's."""

from msgspec import Struct


class Join(Struct, tag=0, array_like=True):
    node: str


class Sent(Struct, array_like=True):
    start: int
    channel: int
    samples: bytes


class Reply(Struct, tag=1, array_like=True):
    round: int
    bursts: list[Sent]
    told: list[str]
    """The nodes to which this one sent messages in this round. The air never sees those."""
    instant: bool
    """Those must be delivered, by a round without samples, before time moves on."""
    mute: bool
    """Drop the node's earlier bursts that have not begun."""
    shift: int = 0
    """With free clocks: by how many samples the node takes its own to be ahead of the run's."""


class Leave(Struct, tag=2, array_like=True):
    pass


class Heard(Struct, tag=3, array_like=True):
    round: int
    start: int
    samples: bytes
    publishers: list[str]
    """Whose messages of the previous round to wait for."""


class Waiting(Struct, tag=4, array_like=True):
    """The air is alive, but a node is slow."""


class Refusal(Struct, tag=5, array_like=True):
    cause: str


FromNode = Join | Reply | Leave
FromAir = Heard | Waiting | Refusal
