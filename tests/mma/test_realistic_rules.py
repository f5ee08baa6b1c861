"""The planners under rules that are not the paper's."""

from dataclasses import replace

import numpy as np
import pytest

from mma.test_policies import PLANNERS, one_way_city
from mma_baseline import MMA, MMASettings
from mma_baseline.planning.networks import mma_network
from mma_baseline.planning.planner import Planner
from mma_baseline.planning.problem import Situation
from ridehail_gym import Clock, load_scenario, play, run_day
from ridehail_gym.engine.world.state import COMPLETED
from ridehail_gym.scenario.rules import Rules, Tariff

RUSH_HOUR = "chicago-realistic:start=17:00,end=17:40"


@PLANNERS
def test_a_planner_for_profit_moves_only_if_the_fare_pays_for_the_drive(kind, options):
    def relocations(objective, cost_per_km):
        tariff = Tariff(base_fare=0, fare_per_km=1, fare_per_min=0, cost_per_km=cost_per_km)
        city = replace(one_way_city(leaving=1), rules=Rules(objective=objective), tariff=tariff)
        return run_day(kind(city, options(horizon=6)), city, 0)["relocations"]

    assert relocations("profit", 0.7) == 0
    assert min(relocations("profit", 0.1), relocations("revenue", 0.7)) > 20


@pytest.mark.parametrize(("objective", "destination"), [("completed", 0), ("revenue", 1)])
def test_a_plan_serves_the_trips_that_the_objective_prefers(objective, destination):
    city = replace(
        one_way_city(), rules=Rules(objective=objective), tariff=Tariff(base_fare=0, fare_per_km=1)
    )
    vehicles, riders = np.array([[1.0, 0], [0, 0]]), np.array([[[1.0, 1], [0, 0]], [[1.0, 0], [0, 0]]])
    plan = Planner(city, MMASettings(horizon=2)).plan(
        Situation(vehicles, riders, np.ones(2), np.zeros(2), np.ones(2))
    )
    assert plan.match_targets[0, 0, destination] == pytest.approx(1)


def test_a_plan_counts_on_busy_drivers_only_until_their_shifts_end():
    planner = Planner(one_way_city(), MMASettings(horizon=3))
    vehicles, riders = 100 * np.eye(3, 1) * [1, 0], np.tile([[500.0, 0], [0, 0]], (3, 1, 1))
    plan = planner.plan(Situation(vehicles, riders, *np.ones((3, 3)), on_shift=0.92))
    assert plan.match_targets.sum((1, 2)) == pytest.approx([100, 92, 92 * 0.92])


def test_the_model_knows_the_time_and_the_profit_of_the_simulators_jobs():
    city = load_scenario("nyc-realistic:start=17:00,end=18:00")
    *_, simulator = play(MMA(city, MMASettings(horizon=1, matcher="compiled")), city, 0)
    day, network = simulator.totals(), mma_network(city, MMASettings(), city.time_factors(0)[102])
    served = simulator.state.riders.rides["status"][: len(simulator.day.requests)] == COMPLETED
    requests = simulator.day.requests[served]
    pairs = requests["origin"], requests["destination"]
    assert network.trip_values[pairs].mean() == pytest.approx(day["profit"] / day["completed"], rel=0.15)
    job_s = (day["pickup_s"] + day["trip_s"]) / day["completed"]
    assert 600 * network.trip_delays[pairs].mean() == pytest.approx(job_s, rel=0.15)


def test_scipy_matches_the_city_as_the_compiled_matcher_does():
    policies = (
        MMA(RUSH_HOUR, MMASettings(forecast="mean", horizon=3, matcher=name))
        for name in ("scipy", "compiled")
    )
    by_scipy, compiled = (run_day(policy, RUSH_HOUR, 0) for policy in policies)
    assert by_scipy["completed"] > 100
    assert by_scipy == pytest.approx(compiled)


@pytest.mark.slow
@PLANNERS
@pytest.mark.parametrize("forecast", ["mean", "clairvoyant", "lasso"])
def test_a_part_of_the_day_is_planned_to_its_end_and_from_nothing(kind, options, forecast):
    city = replace(one_way_city(), clock=Clock(day_s=14_400, start_s=1800, end_s=6000))
    policy = kind(city, options(method="first-order", forecast=forecast, horizon=4))
    first = run_day(policy, city, 0)
    assert first["relocations"] > 0
    assert run_day(policy, city, 0) == first
    if kind is MMA:
        assert policy.last_plan.relocations.sum() == pytest.approx(0, abs=0.01)
