from functools import partial

from sdrbed_core.node.clock import Clock


def test_a_cancelled_timer_stays_cancelled_however_time_is_stepped():
    clock, fired = Clock(), []
    timers = [clock.at(time, partial(fired.append, time)) for time in (1.0, 2.0, 3.0, 4.0)]
    clock.cancel(timers[1])
    clock.at(2.5, partial(clock.cancel, timers[2]))
    for time in 0.5, 2.0, 2.0, 3.0, 5.0:
        clock.run_until(time)
    assert fired == [1.0, 4.0]


def test_cancelling_a_timer_that_has_run_spares_the_others_of_that_instant():
    clock, fired = Clock(), []
    first = clock.at(1.0, lambda: clock.cancel(first))
    clock.at(1.0, partial(fired.append, "second"))
    clock.run_until(2.0)
    assert fired == ["second"]
