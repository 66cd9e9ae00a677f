"""Before a run starts, every node must hear every other on the price plane, and reach the air."""

from collections.abc import Callable, Mapping

from controller.service.participant import Participant
from sdrbed_core.config.settings import listed
from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.address import parse_address
from sdrbed_core.wire.control import Probe
from sdrbed_core.wire.rejections import printable

_MOST_NAMED = 3


class ReachCheck:
    def __init__(self, seconds: float, label: Callable[[Participant], str]) -> None:
        self._seconds = seconds
        self._label = label
        self._jobs: list[str] = []
        self._number = 0

    def passed(self, participants: Mapping[str, Participant]) -> bool:
        """Call while all are prepared. It begins anew if a daemon has restarted."""
        if (jobs := [each.job for each in participants.values()]) != self._jobs:
            self._jobs, self._number = jobs, self._number + 1
            peers = {node: each.peer() for node, each in participants.items()}
            for each in participants.values():
                each.stream.put(Probe(self._number, peers, self._seconds))
        answers = {
            node: each.probed
            for node, each in participants.items()
            if each.probed and each.probed.number == self._number
        }
        if len(answers) < len(participants):
            return False
        causes = []
        for node, participant in participants.items():
            if deaf := [participants[n] for n, answer in answers.items() if node in answer.unheard]:
                causes.append(self._unreachable(participant, deaf))
            if air := answers[node].unreached_air:
                causes.append(
                    f"{self._label(participant)} cannot reach the run's air at {printable(air)}: "
                    "let any port of the controller's host through the firewall"
                )
        if causes:
            more = [f"and {len(causes) - _MOST_NAMED} more"] if len(causes) > _MOST_NAMED else []
            raise RunFailed("; ".join(causes[:_MOST_NAMED] + more))
        return True

    def _unreachable(self, publisher: Participant, deaf: list[Participant]) -> str:
        who = listed(map(self._label, deaf))
        endpoint = printable(publisher.peer().prices)
        if _is_loopback(endpoint):
            advice = "that is its own loopback, so set prices.bind in its file"
        else:
            advice = "check prices.bind and prices.advertise in its file, and the firewall"
        return f"{who} cannot reach {self._label(publisher)} at {endpoint}: {advice}"


def _is_loopback(endpoint: str) -> bool:
    try:
        return parse_address(endpoint).loopback
    except ValueError:
        return False
