"""The simple rules."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from cities import random_city
from ridehail_agents import Batch, Greedy, Nearest, Rebalance, Shuffle
from ridehail_gym import Demand, RideHailError, Supply, load_scenario, run_day
from ridehail_gym.support.transport import transport
from town import town


def seen(idle=(0, 0, 0), waiting=(0, 0, 0), inbound=(0, 0, 0), now=0):
    counts = {"idle": idle, "waiting": np.diag(waiting), "inbound": [inbound], "clock": [now], "date": [0]}
    return {name: np.array(value) for name, value in counts.items()}


def test_nearest_drives_less_to_its_riders_than_batch():
    city = town()
    batch, nearest = (run_day(kind(city), city, 0) for kind in (Batch, Nearest))
    assert nearest["pickup_km"] / nearest["completed"] < batch["pickup_km"] / batch["completed"]
    assert nearest["relocations"] == 0


def test_shuffle_goes_to_the_nearest_other_zone_whatever_it_sees():
    for waiting in ((0, 0, 0), (0, 0, 99)):
        shares = Shuffle(town(), share=0.5).guide(seen(waiting=waiting)).relocation_shares
        np.testing.assert_array_equal(shares, [[0, 0.5, 0], [0.5, 0, 0], [0.5, 0, 0]])


def test_greedy_follows_waiting_riders_over_squared_time():
    shares = Greedy(town()).guide(seen(idle=(5, 0, 0), waiting=(0, 9, 32))).relocation_shares
    np.testing.assert_allclose(shares[0], [0, 1 / 3, 2 / 3], rtol=1e-5)  # 9 / 3² and 32 / 4²
    few = Greedy(town(), per_rider=2).guide(seen(idle=(50, 0, 0), waiting=(0, 1, 0))).relocation_shares
    assert 50 * few[0].sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("tariff", "best"), [({"base_fare": 50}, 0), ({"base_fare": 0, "fare_per_km": 5}, 2)]
)
def test_greedy_prefers_what_pays_for_its_time(tariff, best):
    """From the first zone, trips to the zones are 1, 4 and 5 km long."""
    city = load_scenario(town(), objective="profit", **tariff)
    assert Greedy(city).guide(seen()).values_km[0].argmax() == best
    assert Greedy(city, prefer="short").guide(seen()).values_km[0].argmax() == 0


def test_rebalance_fills_the_shortage_that_inbound_vehicles_leave():
    city = town(demand=Demand(np.array([0, 60, 0]), np.eye(3)), supply=Supply(np.zeros(3)))
    rule = Rebalance(city, ahead_s=1200, cover=1)  # 10 riders are expected
    moves = rule.guide(seen(idle=(4, 1, 20), waiting=(0, 2, 0), inbound=(0, 3, 0))).relocations
    np.testing.assert_array_equal(moves, [[0, 4, 0], [0, 0, 0], [0, 4, 0]])
    assert not rule.guide(seen(idle=(4, 1, 20), waiting=(0, 2, 0), now=11)).relocations.any()


@pytest.mark.parametrize("seed", range(5))
def test_the_transport_is_as_good_as_assigning_single_vehicles(seed):
    rng = np.random.default_rng(seed)
    spare, short, worth = rng.integers(0, 4, 6), rng.integers(0, 4, 6), rng.normal(0, 1, (6, 6))
    singly = worth.repeat(spare, 0).repeat(short, 1).clip(0)
    moves = transport(spare, short, worth)
    assert (moves * worth).sum() == pytest.approx(singly[linear_sum_assignment(-singly)].sum())
    assert (moves.sum(1) <= spare).all()
    assert (moves.sum(0) <= short).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", [Nearest, Shuffle, Greedy, Rebalance])
def test_each_plays_any_city(kind):
    for city in [*map(random_city, range(12)), town(demand=Demand(np.zeros(3), np.eye(3)))]:
        totals = run_day(kind(city), city, 0)
        assert totals["requests"] == totals["completed"] + totals["abandoned"] + totals["waiting"]


def test_a_wrong_option_is_named():
    with pytest.raises(RideHailError, match="Did you mean 'cover'"):
        Rebalance(town(), covers=2)
    with pytest.raises(RideHailError, match="share must be"):
        Shuffle(town(), share=2)
