import pytest

from tests.support.iq import simulate_iq
from tests.support.own_phy import gmsk
from tests.support.scenarios import simulate


@pytest.fixture
def phy():
    """The built-in modem, unless a test is marked `on_any_phy`."""
    return "modem"


@pytest.fixture(params=[simulate, simulate_iq], ids=["packet", "iq"])
def run(request, phy):
    """Runs a scenario on each simulated radio in turn, and returns the summary."""
    if phy == "modem":
        return request.param
    return lambda data: request.param(data, {"radio.phy": gmsk()})
