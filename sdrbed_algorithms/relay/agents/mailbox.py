"""Messages between the roles that nodes play: source, destination and relay."""

from collections.abc import Callable, Sequence
from typing import Generic, Literal, TypeVar

from sdrbed import Radio, Topic

MessageT = TypeVar("MessageT")


class Mailbox(Generic[MessageT]):
    """A `Topic` on which a node sends one message for all of its roles, which go by number."""

    def __init__(
        self,
        radio: Radio,
        name: str,
        kind: type[MessageT],
        period_slots: int,
        bits: Literal[16, 32, 64],
        on_news: Callable[[str], None],
    ) -> None:
        """`on_news` is called with a node whose message has changed or expired."""
        self.topic: Topic[dict[int, MessageT]] = Topic(
            radio,
            name,
            dict[int, kind],  # type: ignore[valid-type]
            period_slots * radio.network.frame_time,
            bits=bits,
            on_change=lambda sender, _: on_news(sender),
            on_expiry=on_news,
        )
        self._own: dict[int, MessageT] = {}
        self._recipients: dict[int, Sequence[str]] = {}
        self._posted = False

    def read(self) -> dict[int, MessageT]:
        """By role, from this node and those that have not fallen silent."""
        messages = dict(self._own)
        for by_role in self.topic.values.values():
            messages |= by_role
        return messages

    def post(self, role: int, message: MessageT, to: Sequence[str] | None = None) -> None:
        """It leaves at the next `flush`, unless it and its recipients are as before."""
        self._own[role], self._posted = message, True
        if to is not None:
            self._recipients[role] = to

    def flush(self, copied: bool = True) -> bool:
        """False if there was no news. What is not `copied` may be lost until the next heartbeat."""
        if not self._posted:
            return False
        self._posted = False
        to = {node for each in self._recipients.values() for node in each}
        return self.topic.publish(self._own, to if self._recipients else None, copied)
