"""One link's rate on one channel, from which of its frames are acknowledged.

A mean SINR with every link sending misleads both ways: fades and outsiders spoil the rate that it
supports, and idle neighbours leave room for a faster one.
"""

from collections.abc import Callable

from sdrbed_algorithms.relay.agents.rates import PACKETS_PER_FRAME

_TRUST, _HOPE = 8, 3
"""The frames' worth of belief that a planned rate works, and that the next faster one may."""
_PROMISE, _UNHINDERED = 1.5, 0.85
"""What an untried rate is taken to deliver over the one below it; or, if only interference
stands in its way, the share of that one's success that it is taken to keep."""
_MOST_PROBES = 2
"""Frames that may await their outcome at a rate that is only hoped to be the best."""
_MEMORY = 128
"""Counts are halved after so many frames, so a rate that failed is tried again."""
_AS_SURE = 0.95
_CLEARLY_WORSE = 0.85
"""Estimates are noisy, so the usual choice stands until it falls to this share of another."""


class RateControl:
    """Its *steps* are the rates that it may use, slowest first."""

    def __init__(self, rates: range, planned: int, unhindered: int | None, repeats: bool) -> None:
        """`unhindered` is the rate that noise alone allows. Without it, the planned step is the
        last. With `repeats`, that is the first, and sends each frame twice."""
        self.step = self._planned = 0 if repeats else rates.index(planned)
        self.rates = [rates[0]] * repeats + list(rates)
        if unhindered is None:
            del self.rates[self.step + 1 :]
        self.repeats, self._unhindered = repeats, unhindered or 0
        self.service = 0.0
        """The packets a slot that it is known to deliver."""
        self._packets = [float(PACKETS_PER_FRAME[rate]) for rate in self.rates]
        self._packets[0] /= 1 + repeats
        self._sent, self._arrived = [0.0] * len(self.rates), [0.0] * len(self.rates)
        self._success = [1.0] * len(self.rates)
        self._awaited = [0] * len(self.rates)
        self._frames = self._proven = 0
        self._choose()

    @property
    def is_repeating(self) -> bool:
        return self.repeats and not self.step

    def step_for(self, waiting: Callable[[], float]) -> int:
        """A short queue gains nothing from a faster rate than planned that loses more frames."""
        step, success, planned = self.step, self._success, self._planned
        if step > planned and waiting() <= 2 * PACKETS_PER_FRAME[self.rates[planned]]:
            while success[step] < _AS_SURE * success[planned]:
                step -= 1
        return step

    def send(self, step: int, packets: int) -> int:
        """A frame that is not full goes slower, but the slowest rate holds less of a packet."""
        rates, success = self.rates, self._success
        while step > self.repeats and PACKETS_PER_FRAME[rates[step - 1]] >= packets:
            if not rates[step - 1] and success[step] > _CLEARLY_WORSE * success[step - 1]:
                break
            step -= 1
        self._awaited[step] += 1
        if self._awaited[self.step] >= _MOST_PROBES:
            self.step = self._proven
        return step

    def learn(self, step: int, acknowledged: bool) -> bool:
        """True if `service` may have changed."""
        self._awaited[step] -= 1
        self._sent[step] += 1
        self._arrived[step] += acknowledged
        self._frames += 1
        if self._frames % _MEMORY == 0:
            self._sent = [count / 2 for count in self._sent]
            self._arrived = [count / 2 for count in self._arrived]
        elif acknowledged and step <= self._planned and self._frames % _TRUST:
            return False
        self._choose()
        return True

    def _choose(self) -> None:
        """Until it has been tried, each step is judged by the one below."""
        success, known, self.service = 1.0, 1.0, 0.0
        hoped_for, proven = [], []
        for step, packets in enumerate(self._packets):
            sent, arrived = self._sent[step], self._arrived[step]
            if step <= self._planned:
                success = known = (arrived + _TRUST * known) / (sent + _TRUST)
                # The plan has no slower step to give a link that is hopeless, so it is not trusted.
                seen = (arrived + 0.5) / (sent + 1) if self.repeats else known
            else:
                hoped = known * min(_PROMISE * self._packets[step - 1] / packets, 1.0)
                if self.rates[step] <= self._unhindered:
                    hoped = _UNHINDERED * success
                success = (arrived + _HOPE * hoped) / (sent + _HOPE)
                seen = known = arrived / (sent + 1)
            self.service = max(self.service, packets * seen)
            self._success[step] = success
            favoured = packets / (_CLEARLY_WORSE if step == self._planned else 1.0)
            hoped_for.append(favoured * success)
            proven.append(favoured * known)
        self.step, self._proven = hoped_for.index(max(hoped_for)), proven.index(max(proven))
        if self._awaited[self.step] >= _MOST_PROBES:
            self.step = self._proven
