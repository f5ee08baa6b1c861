"""Both methods of city-wide matching, for small fleets and for large, against SciPy's assignment."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from cities import random_guidance, random_live_city, random_ruled_city, scripted, two_zones
from ridehail_gym import Rules, Simulator, draw_day, load_scenario
from ridehail_gym.engine import setup
from ridehail_gym.engine.matching.tiled.spans import least_by_span, span_of
from ridehail_gym.engine.solvers.edges import EDGE

BARRED = 1e7


def most_riders(market):
    vehicles, riders = linear_sum_assignment(np.where(market.in_reach, market.costs, BARRED))
    allowed = market.in_reach[vehicles, riders]
    return vehicles[allowed], riders[allowed]


def worthwhile_riders(market):
    costs = np.where(market.in_reach, market.costs.clip(max=0), 0)
    vehicles, riders = linear_sum_assignment(costs)
    wanted = costs[vehicles, riders] < 0
    return vehicles[wanted], riders[wanted]


def in_turn(market):
    seconds, pairs = np.where(market.in_reach, market.pickup_s, np.inf), []
    for rider in np.argsort(market.rider_ids):
        if seconds[nearest := seconds[:, rider].argmin(), rider] < np.inf:
            pairs.append((nearest, rider))
            seconds[nearest] = np.inf
    return np.transpose(pairs)


OPTIONS = {most_riders: {}, worthwhile_riders: {"selective": True}, in_turn: {"matcher": "fcfs"}}


def rides_of(simulator, seed):
    rng = np.random.default_rng(seed)
    while not simulator.done:
        simulator.step(random_guidance(rng, len(simulator.scenario.zones)))
    return simulator.state.riders.rides[["status", "vehicle", "pickup_s"]]


def with_room_for_one_list(market, day):
    edges, tiling = np.empty(len(day.drivers) + 2, EDGE), market.tiling
    tiling = tiling and tiling._replace(listed=tiling.listed[: len(tiling.tiles) + 1])
    return market._replace(solver=market.solver._replace(edges=edges), tiling=tiling)


def assert_same_rides(city, seed, generic, is_large, forgets):
    day = draw_day(city, seed)
    with patch.object(setup, "LARGE_FLEET", 0 if is_large else np.inf):
        compiled, expected = Simulator(city, day, **OPTIONS[generic]), Simulator(city, day, generic)
    assert (compiled.state.market.tiling is not None) == is_large
    if forgets:
        compiled.state = compiled.state._replace(market=with_room_for_one_list(compiled.state.market, day))
    np.testing.assert_array_equal(rides_of(compiled, seed), rides_of(expected, seed))


@pytest.mark.slow
@pytest.mark.parametrize("is_live", [False, True])
@given(st.integers(0, 2**32), st.sampled_from(list(OPTIONS)), st.booleans(), st.booleans())
def test_each_rider_gets_the_vehicle_that_a_generic_solver_gives(is_live, seed, generic, is_large, forgets):
    city = random_live_city(seed, seats=1) if is_live else random_ruled_city(seed, matching="city")
    assert_same_rides(city, seed, generic, is_large, forgets)


@pytest.mark.slow
@pytest.mark.parametrize("generic", OPTIONS)
@pytest.mark.parametrize("tick_s", [60, 600])
def test_so_do_hundreds_of_riders_among_hundreds_of_stops(generic, tick_s):
    city = load_scenario(f"chicago-realistic:scale=10,tick_s={tick_s}")
    city = replace(city, clock=replace(city.clock, start_s=7 * 3600, end_s=8 * 3600))
    assert_same_rides(city, 0, generic, is_large=True, forgets=False)


@pytest.mark.slow
@pytest.mark.parametrize("travel", ["network", "straight"])
def test_and_among_thousands_of_idle_vehicles(travel):
    city = load_scenario(f"chicago-realistic:scale=10,drivers=60000,tick_s=120,travel={travel}")
    city = replace(city, clock=replace(city.clock, start_s=7 * 3600, end_s=7 * 3600 + 600))
    assert Simulator(city, draw_day(city, 0)).step()["idle"] > 16**3  # more than one region of tiles
    assert_same_rides(city, 0, most_riders, is_large=True, forgets=False)


@pytest.mark.slow
@given(st.integers(0, 2**32), st.integers(1, 120), st.integers(1, 120))
def test_where_many_pairs_tie_a_large_fleet_serves_as_many_riders_as_soon(seed, riders, drivers):
    places = np.random.default_rng(seed).integers(0, 4, (riders + drivers, 2))
    day = scripted(
        [(0, 0, 1, x, y, 40, 0, 15) for x, y in places[:riders]], [(0, 0, x, y) for x, y in places[riders:]]
    )
    city = two_zones(rules=Rules(matching="city", max_pickup_s=300))
    with patch.object(setup, "LARGE_FLEET", 0):
        compiled, expected = Simulator(city, day), Simulator(city, day, most_riders)
    compiled.step(), expected.step()
    for name in ("completed", "pickup_s"):
        assert compiled.totals()[name] == pytest.approx(expected.totals()[name])


@pytest.mark.parametrize("stops", [1, 2, 8, 9, 15, 16, 17, 44, 100])
def test_no_stop_in_a_run_has_a_lower_pace_than_its_span(stops):
    least = least_by_span(1 - np.eye(stops))  # each row has one quick stop
    for low in range(stops):
        for high in range(low, stops):
            covered = least[:, span_of.py_func(least.shape[1], low, high)] == 0
            assert covered[low : high + 1].all()
            assert covered.sum() <= max(16, 4 * (high - low))
