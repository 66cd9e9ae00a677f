"""A host's clock against a controller's whose true offset is known."""

import random
import time

from node_daemon.round_trips import RoundTrips


def travel(trips, offset, seconds_ago, draw):
    """The way back takes far longer than the way out."""
    sent = time.monotonic() - seconds_ago
    out, back = draw.uniform(1e-4, 2e-4), draw.uniform(1e-3, 0.05)
    trips.add(sent, time.time() - seconds_ago + out - offset, sent + out + back)


def test_the_stated_error_holds_on_unequal_ways_and_after_a_step():
    trips, draw = RoundTrips(), random.Random(1)
    for beat in range(40):
        offset = 0.3 if beat < 25 else -2.0
        travel(trips, offset, 10 - beat / 4, draw)
        clock = trips.host_clock()
        assert abs(clock.offset - offset) <= clock.error
    assert clock.error < 5e-3
