"""The event clock that drives agents on every radio."""

from collections.abc import Callable

from sdrbed_core.node.heap import pop, push

Timer = tuple[float, float, int, Callable[[], None], object]
"""Opaque to agents: time, its rounding error, order of creation, callback and owner."""

TIMER_OWNER = "sdrbed_timer_owner"
"""An error that leaves a callback has the timer's owner in this attribute."""
_FIRST = float("-inf")


class Clock:
    """Runs callbacks in order of time, then of creation.

    A backoff can be shorter than the spacing of floats near `now`. Each timer therefore also
    carries what rounding took from it, so that the shorter of two such backoffs still wins.
    """

    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self._timers: list[Timer] = []
        self._created = 0
        self._cancelled: dict[int, float] = {}
        """Times, by order of creation."""

    def after(self, delay: float, callback: Callable[[], None], owner: object = None) -> Timer:
        if not delay >= 0.0:
            raise ValueError(f"a timer's delay must be zero or more, not {delay}")
        delay = float(delay)  # one of numpy's numbers would spread to every later time
        time = self.now + delay
        self._created += 1
        timer = time, delay - (time - self.now), self._created, callback, owner
        push(self._timers, timer)
        return timer

    def at(self, time: float, callback: Callable[[], None], owner: object = None) -> Timer:
        self._created += 1
        timer = float(time) if time > self.now else self.now, 0.0, self._created, callback, owner
        push(self._timers, timer)
        return timer

    def first_at(self, time: float, callback: Callable[[], None]) -> None:
        """Like `at`, but ahead of the ordinary timers of that instant."""
        self._created += 1
        push(self._timers, (time, _FIRST, self._created, callback, None))

    def has_first_due(self) -> bool:
        """Whether a callback from `first_at` has yet to run at this instant."""
        timers = self._timers
        return bool(timers) and timers[0][1] == _FIRST and timers[0][0] <= self.now

    def has_due_before(self, time: float) -> bool:
        timers = self._timers
        return bool(timers) and timers[0][0] < time

    def cancel(self, timer: Timer) -> None:
        self._cancelled[timer[2]] = timer[0]

    def cancel_all(self, owner: object) -> None:
        self._timers[:] = sorted([timer for timer in self._timers if timer[4] is not owner])

    def run_until(self, time: float) -> None:
        """Run every callback that is due before `time`; those at `time` itself wait."""
        timers, cancelled = self._timers, self._cancelled
        while timers:
            timer = timers[0]
            if (due := timer[0]) >= time:
                break
            pop(timers)
            if not cancelled or timer[2] not in cancelled:
                self.now = due
                try:
                    timer[3]()
                except BaseException as error:
                    vars(error).setdefault(TIMER_OWNER, timer[4])
                    raise
        self.now = max(self.now, time)
        if cancelled:
            self._cancelled = {order: at for order, at in cancelled.items() if at >= time}
