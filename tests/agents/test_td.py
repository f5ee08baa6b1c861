"""How a table of values becomes guidance."""

import numpy as np
import pytest

from ridehail_agents import TD, TDSettings
from ridehail_gym import RideHailError
from town import town

CITY = town()


def guidance(values, now=0, **settings):
    table = np.broadcast_to(values, (12, 3))
    return TD(CITY, table, TDSettings(**settings)).guide({"clock": [now], "date": [0]})


def test_a_destination_is_worth_its_value_in_pickup_km():
    found = guidance([1, 3, 2], gamma=1, km_cost=0.5)
    np.testing.assert_allclose(found.values_km, [[-4, 0, -2]] * 3, atol=1e-6)
    assert not found.relocation_shares.any()
    assert not found.match_targets.any()


def test_a_far_destination_is_discounted():
    from_first = guidance(5, gamma=0.9).values_km[0]
    assert from_first[0] > from_first[1] > from_first[2]  # they are 0, 3 and 4 km away


def test_relocation_is_a_softmax_in_which_staying_is_a_choice():
    found = guidance(np.log([1, 2, 5]), relocation=True, gamma=1, temperature=1)
    np.testing.assert_allclose(found.relocation_shares * 8, [[0, 2, 5], [1, 0, 5], [1, 2, 0]], rtol=1e-6)


def test_a_cost_holds_vehicles_back():
    free, dear = (guidance([1, 2, 1], relocation=True, relocation_cost=cost) for cost in (0, 3))
    assert free.relocation_shares[0, 1] > 0.9 > 0.01 > dear.relocation_shares.max()


def test_nothing_is_worth_anything_after_the_day():
    shares = guidance([1, 3, 2], now=11, relocation=True, relocation_cost=1).relocation_shares
    assert shares[0, 1] == shares[0, 2] < 0.01


@pytest.mark.parametrize("values", [np.zeros((12, 4)), np.zeros((5, 3)), np.full((12, 3), np.nan)])
def test_a_table_that_does_not_fit_is_refused(values):
    with pytest.raises(RideHailError, match=r"Fit one on this scenario|finite"):
        TD(CITY, values)
