import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from cities import random_city
from mma_baseline import MMA, Forecast, MMASettings, PricedMMA, PricedSettings
from mma_baseline.planning.day_plan import relocation_yields
from mma_baseline.planning.networks import mean_distances_km
from ridehail_agents import Batch
from ridehail_gym import (
    Clock,
    Demand,
    Patience,
    RideHailError,
    RideHailWarning,
    Scenario,
    Supply,
    Zones,
    draw_day,
    load_scenario,
    play,
    run_day,
)

PLANNERS = pytest.mark.parametrize(("kind", "options"), [(MMA, MMASettings), (PricedMMA, PricedSettings)])


def one_way_city(leaving=0.5):
    """Some riders go to a zone where nobody asks for a trip, so myopic matching strands the fleet."""
    return Scenario(
        Zones.squares([(0, 0), (7, 0)], side_km=6),
        Demand([3000, 0], [[1 - leaving, leaving], [0.5, 0.5]]),
        Supply([[20, 0]] + [[0, 0]] * 11),
        Patience(rider_s=900, driver_s=3600),
        clock=Clock(day_s=14_400),
    )


@PLANNERS
@pytest.mark.parametrize("relocation", [True, False])
def test_a_planner_keeps_the_fleet_where_the_riders_are(kind, options, relocation):
    city = one_way_city()
    day = run_day(kind(city, options(relocation=relocation)), city, 0)
    assert day["completed"] > 2 * run_day(Batch(city), city, 0)["completed"]


@PLANNERS
def test_a_planner_brings_vehicles_back_only_if_it_may(kind, options):
    city = one_way_city(leaving=1)
    moving, staying = (run_day(kind(city, options(relocation=may)), city, 0) for may in (True, False))
    assert staying["relocations"] == 0
    assert moving["completed"] > 2 * staying["completed"]


@pytest.mark.slow
@PLANNERS
@pytest.mark.parametrize("seed", range(6))
def test_a_day_does_not_depend_on_the_days_before_it(kind, options, seed):
    city = random_city(seed)
    chosen = options(forecast_noise=0.3, method="first-order" if seed % 2 else "simplex")
    used = kind(city, chosen)
    run_day(used, city, 1)
    assert run_day(used, city, 2) == run_day(kind(city, chosen), city, 2)


@pytest.mark.parametrize("solver", ["relaxation", "exact"])
def test_mma_out_of_time_warns_and_still_steers(solver):
    city = one_way_city()
    policy = MMA(city, MMASettings(solver=solver, time_limit_s=1e-9))
    days = play(policy, city, 0)
    with pytest.warns(RideHailWarning, match="best feasible plan"):
        next(days), next(days)
    assert policy.last_plan.match_targets.sum() > 0
    assert not policy.last_plan.optimal


def test_priced_out_of_time_warns_and_still_steers():
    city = one_way_city()
    with pytest.warns(RideHailWarning, match="time_limit_s"):
        day = run_day(PricedMMA(city, PricedSettings(time_limit_s=1e-9)), city, 0)
    assert day["completed"] > 2 * run_day(Batch(city), city, 0)["completed"]


@PLANNERS
def test_only_a_clairvoyant_planner_sees_the_day(kind, options):
    city = one_way_city()
    observation, _ = gym.make("ridehail_gym:RideHail-v0", scenario=city, control="guidance").reset(seed=3)
    day, seer = draw_day(city, 3), kind(city, options(forecast="clairvoyant", horizon=4))
    assert seer.clairvoyant
    assert not kind(city).clairvoyant
    with pytest.raises(RideHailError, match="foresee"):
        seer.predict(observation)
    seer.foresee(day)
    stranding = (day.requests["time_s"] < 2400) & (day.requests["destination"] == 1)
    assert seer.situation(observation).riders[:, 0, 1].sum() == stranding.sum()


def test_stable_baselines_can_evaluate_mma():
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import DummyVecEnv

    city = one_way_city()
    envs = DummyVecEnv([lambda: gym.make("ridehail_gym:RideHail-v0", scenario=city, control="guidance")])
    envs.seed(4)
    reward, _ = evaluate_policy(MMA(city), envs, n_eval_episodes=1, warn=False)
    day = run_day(MMA(city, MMASettings(matcher="compiled")), city, 4, "train")
    assert reward == day["completed"] - 0.5 * day["relocations"]


@pytest.mark.parametrize("requests", [np.ones((2, 2)), np.full((9, 2), np.nan), -np.ones((9, 2))])
def test_a_bad_forecast_is_refused(requests):
    class Mine:
        def forecast(self, observation, horizon):
            return Forecast(requests, np.zeros((horizon, 2)))

    with pytest.raises(RideHailError, match="forecast must be finite"):
        run_day(MMA(one_way_city(), MMASettings(forecast=Mine())), one_way_city(), 0)


def test_a_policy_names_the_wrong_scenario_and_the_wrong_control():
    with pytest.raises(RideHailError, match="This policy is for toy"):
        run_day(MMA("toy"), one_way_city(), 0)
    with pytest.raises(RideHailError, match='control="guidance"'):
        MMA("toy").predict(np.zeros(30))


@pytest.mark.parametrize(
    "bad",
    [
        {"alpha": -1},
        {"beta": np.nan},
        {"horizon": 0},
        {"solver": "cplex"},
        {"method": "ipm"},
        {"forecast": "magic"},
    ],
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(RideHailError, match=next(iter(bad))):
        replace(MMASettings(), **bad)


def test_mean_distances_and_yields_match_their_formulas():
    distances = mean_distances_km(Zones.squares([(0, 0), (50, 0)], side_km=1))
    assert distances == pytest.approx(np.array([[0.5214, 50], [50, 0.5214]]), rel=0.05)
    rng = np.random.default_rng(0)
    stayed = rng.exponential(900, 200_000) > rng.uniform(0, 600, 200_000)
    assert relocation_yields(np.exp([-600 / 900])) == pytest.approx(stayed.mean(), abs=0.005)


def test_a_policy_for_another_clock_is_refused():
    with pytest.raises(RideHailError, match="72 steps of 1200 s"):
        run_day(MMA("toy:interval_s=1200"), "toy", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make", [MMA, PricedMMA, lambda city: MMA(city, MMASettings(solver="exact", horizon=2))]
)
def test_a_planner_that_has_played_can_be_copied(make):
    city = one_way_city()
    policy = make(city)
    day = run_day(policy, city, 0)
    assert (
        run_day(copy.deepcopy(policy), city, 0) == run_day(pickle.loads(pickle.dumps(policy)), city, 0) == day
    )


@pytest.mark.parametrize(("kind", "settings"), [(MMA, {"beta": 0.2}), (PricedMMA, MMASettings())])
def test_settings_of_another_kind_are_refused(kind, settings):
    with pytest.raises(RideHailError, match="settings must be a"):
        kind("toy", settings)


@pytest.mark.parametrize("demand", [1e-9, 1e-7])
def test_a_city_with_next_to_no_riders_is_planned(demand):
    city = load_scenario("generated", zones=4, demand=demand, end="00:30")
    assert run_day(PricedMMA(city), city, 0)["completed"] == 0
