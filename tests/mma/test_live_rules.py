"""The planners with surprises, welfare, prices and shared rides."""

from dataclasses import replace

import numpy as np
import pytest

from cities import random_live_city
from mma.test_policies import PLANNERS, one_way_city
from mma_baseline import MMASettings, PricedMMA
from mma_baseline.fares import Fares
from mma_baseline.forecasting.forecasters import MeanForecaster, UpdatedForecaster, count_arrivals
from mma_baseline.planning.networks import mma_network
from ridehail_agents import Batch, Rebalance
from ridehail_gym import Demand, Supply, draw_day, load_scenario, run_day
from ridehail_gym.support.arrays import window
from town import live_town


def test_the_updated_forecast_follows_a_days_surprises():
    city = load_scenario("chicago-live", demand=5)
    forecasters, errors = (MeanForecaster(city), UpdatedForecaster(city)), np.zeros(2)
    for day in (draw_day(city, seed) for seed in range(3)):
        counts = count_arrivals(city, day).requests.sum(2)
        for now in range(0, len(counts), 6):
            seen = {"clock": np.array([now]), "date": np.array([day.date])}
            seen["recent_requests"] = window(counts, now - 6, 6)
            errors += [((each.forecast(seen, 1).requests - counts[now]) ** 2).sum() for each in forecasters]
    assert errors[1] < 0.85 * errors[0]
    assert isinstance(PricedMMA(city).forecaster, UpdatedForecaster)


def test_the_model_knows_the_welfare_of_the_simulators_rides():
    city = live_town({"supply": Supply(np.array([[200] * 3, [0] * 3]))})
    day, trips = (
        run_day(Batch(city), city, 0),
        city.demand.rates[0, 0, :, None] * city.destination_shares(0)[0],
    )
    planned = np.average(mma_network(city, MMASettings()).trip_values, weights=trips)
    assert planned == pytest.approx(day["welfare"] / day["completed"], rel=0.15)


@pytest.mark.parametrize(("objective", "free"), [("welfare", 1), ("profit", 1 / 0.55)])
def test_fares_rise_with_what_a_trip_costs_the_plan(objective, free):
    fares = Fares(load_scenario(one_way_city(), pricing=True, objective=objective), horizon=2)
    for _ in range(20):
        prices = fares.settle(np.ones((2, 2, 2)), np.full((2, 2), 10.0), np.full((2, 2, 2), [[0], [60]]))
    assert prices == pytest.approx([free, 3], abs=0.3)


def test_the_planner_raises_fares_only_where_vehicles_are_short():
    def mean_price(drivers):
        supply, demand = Supply(np.array([[drivers] * 3, [0] * 3])), Demand(np.full(3, 1000), np.eye(3))
        city = live_town({"supply": supply, "demand": demand}, pricing=True)
        day = run_day(PricedMMA(city), city, 0)
        return day["prices"] / day["completed"]

    assert mean_price(600) < 1.01
    assert mean_price(4) > 1.5


@pytest.mark.parametrize("kind", [Rebalance, PricedMMA])
def test_moving_empty_vehicles_pays_where_rides_are_shared(kind):
    city = live_town({"supply": Supply(np.array([[10] * 3, [0] * 3]))}, seats=4, cruising=False)
    assert run_day(kind(city), city, 0)["welfare"] > 1.03 * run_day(Batch(city), city, 0)["welfare"]


@pytest.mark.slow
@PLANNERS
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_planner_plays_any_mixture_alike_each_time(kind, options, seed):
    city = random_live_city(seed, seats=1 + seed % 2, pricing=seed > 1)
    city = replace(city, rules=replace(city.rules, objective="profit" if seed == 3 else "welfare"))
    policy = kind(city, options(horizon=3))
    assert run_day(policy, city, 0) == run_day(policy, city, 0)
