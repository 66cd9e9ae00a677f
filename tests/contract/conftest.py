import pytest

from tests.support.iq import simulate_iq
from tests.support.scenarios import simulate


@pytest.fixture(params=[simulate, simulate_iq], ids=["packet", "iq"])
def run(request):
    """Runs a scenario on each simulated radio in turn, and returns the summary."""
    return request.param
