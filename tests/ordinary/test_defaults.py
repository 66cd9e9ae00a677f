import pytest

from tests.support.ordinary import harness

CASES = [(family, seed) for family in harness.FAMILIES for seed in harness.part(family).TESTED]


@pytest.mark.parametrize(("family", "seed"), CASES)
def test_a_default_holds_on_a_random_ordinary_network(family, seed):
    measured, _ = harness.judged(family, seed)
    assert measured
    assert harness.out_of_bounds(family, measured) == {}
