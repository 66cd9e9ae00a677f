"""Time on the air, counted in the interval in which it passes."""


class AirtimeMeter:
    """Frames are sent ahead of their time, in order. Those that share time count once."""

    __slots__ = ("_earlier", "_end", "_past_s", "_start")

    def __init__(self) -> None:
        self._past_s = self._start = self._end = 0.0
        self._earlier: list[tuple[float, float]] = []
        """Spans before the latest that had not ended when it was added."""

    def add(self, start: float, end: float, now: float) -> None:
        if start > self._end:
            if self._end > now:
                self._earlier.append((self._start, self._end))
            else:
                self._past_s += self._end - self._start
            self._start = start
        if end > self._end:
            self._end = end

    def take(self, now: float) -> float:
        """The seconds up to `now` that were not taken before."""
        seconds, self._past_s = self._past_s, 0.0
        if self._earlier:
            seconds += sum([max(0.0, min(end, now) - start) for start, end in self._earlier])
            self._earlier = [(max(start, now), end) for start, end in self._earlier if end > now]
        if self._start < now:
            seconds += min(self._end, now) - self._start
            self._start = min(self._end, now)
        return seconds

    def withdraw(self, now: float) -> None:
        """Forget what has not begun."""
        self._earlier = [span for span in self._earlier if span[0] <= now]
        if self._start > now:
            self._start = self._end = now
