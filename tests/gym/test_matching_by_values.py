"""`by_values=True`, against SciPy's assignment on scores that are worked out in NumPy."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from cities import random_live_city, random_ruled_city
from ridehail_agents import Timetable
from ridehail_gym import Guidance, GuidancePolicy, RideHailEnv, RideHailError, Simulator, draw_day, run_day
from town import live_town

OBJECTIVES = ("welfare", "profit", "revenue", "completed")


def random_valuation(seed, zones, unit):
    rng = np.random.default_rng(seed)
    terms = {name: rng.uniform(0.3, 1.5, zones) for name in ("vehicle_weight", "time_weight", "place_weight")}
    for name in ("pickup", "ready", "trip", "added", "detour"):
        terms[f"{name}_cost_per_s"] = rng.uniform(0, unit / 4000, zones)
    for name, most in {
        "bonus": unit,
        "holdout": 0.7,
        "caution": 2,
        "usual_pickup_s": 300,
        "fade_s": 2500,
    }.items():
        terms[name] = rng.uniform(0, most, zones)
    return unit * (rng.normal(0, 0.3, (zones, 13)) - np.arange(13) / 5), terms


def scores_of(seen, city, values, terms):
    """[riders, candidates]: the formula of the manual, from what the dispatch control shows."""
    rules, tariff, now_s = city.rules, city.tariff, seen["time_s"].item()
    origin, destination, trip_s, trip_km, fare, waited_s = (
        seen[name][:, None] for name in ("origin", "destination", "trip_s", "trip_km", "fare", "waited_s")
    )
    term = {name: each[origin] for name, each in terms.items()}

    def value(zone, in_s):
        at = ((now_s - 1) % city.clock.interval_s + 1 + in_s) / 600
        return (values[zone] * (1 - abs(np.clip(at, 0, 12)[..., None] - np.arange(13))).clip(0)).sum(-1)

    def surplus(pickup_s, km, lost_s, zone, free_s, near, end, end_s, shift_s):
        profit = fare - tariff.cost_per_km * km
        welfare = (
            profit + fare / rules.price_elasticity - tariff.wait_cost_per_hour * (waited_s + lost_s) / 3600
        )
        found = (
            dict(zip(OBJECTIVES, (welfare, profit, fare, 1), strict=True))[rules.objective] + term["bonus"]
        )
        spans_s = {"pickup": pickup_s, "ready": free_s, "trip": trip_s, "added": end_s - free_s}
        for name, seconds in (spans_s | {"detour": lost_s - pickup_s}).items():
            found = found - term[f"{name}_cost_per_s"] * seconds
        before, after = (np.clip((shift_s - each) / term["fade_s"], 0, 1) for each in (free_s, end_s))
        found -= term["vehicle_weight"] * before * (value(zone, free_s) - value(near, free_s))
        found -= term["time_weight"] * (before + after) / 2 * (value(near, free_s) - value(near, end_s))
        found -= term["place_weight"] * after * (value(near, end_s) - value(end, end_s))
        stays = np.exp(-((pickup_s * math.gamma(4 / 3) / rules.pickup_tolerance_s) ** 3) * rules.cancellation)
        return found * stays ** term["caution"]

    vehicle, pickup_s, usual_s = seen["vehicle"], seen["pickup_s"], term["usual_pickup_s"]
    zone, is_idle = seen["vehicle_zone"][vehicle], seen["idle"][vehicle]
    free_s = np.where(is_idle, 0, seen["free_in_s"][vehicle])
    if rules.seats == 1:
        job = (
            seen["pickup_km"] + trip_km,
            pickup_s,
            zone,
            np.ceil(free_s),
            origin,
            destination,
            pickup_s + trip_s,
        )
    else:
        lost_s, near = seen["delay_s"] + seen["others_delay_s"], np.where(is_idle, origin, zone)
        job = seen["added_km"], lost_s, zone, free_s, near, seen["end_zone"], seen["end_in_s"]
    usual = (
        trip_km + usual_s * city.speed_kmh / 3600,
        usual_s,
        origin,
        0,
        origin,
        destination,
        usual_s + trip_s,
    )
    waiting = term["holdout"] * surplus(usual_s, *usual, np.inf).clip(0)
    return seen["mask"] * (surplus(pickup_s, *job, seen["shift_left_s"][vehicle]) - waiting)


def rides_by_scipy(city, day, values, terms):
    env = RideHailEnv(city, control="dispatch", candidates=city.rules.vehicles_tried, max_riders=256)
    seen, refused = env.start_day(day)[0], 0
    while not env.simulator.done:
        scores, table = scores_of(seen, city, values, terms), np.zeros((256, len(seen["idle"])))
        riders, places = np.nonzero(scores > 0)
        table[riders, seen["vehicle"][riders, places]] = scores[riders, places]
        chosen = np.zeros_like(table)
        chosen[linear_sum_assignment(table, maximize=True)] = 1
        wanted = np.take_along_axis(chosen, seen["vehicle"], 1) * (scores > 0)
        refused += (scores < 0).sum()
        seen = env.step({"scores": wanted, "moves": np.zeros(len(seen["idle"]), int)})[0]
    return env.simulator.state.riders.rides[["status", "vehicle"]], refused


@pytest.mark.slow
@pytest.mark.parametrize("seats", [None, 1, 3])
def test_it_makes_the_pairs_with_the_highest_total_score(seats):
    served = refused = 0
    for seed in range(12):
        rules = {"objective": OBJECTIVES[seed % 4], "vehicles_tried": 3 + seed}
        if seats:
            city = random_live_city(seed, seats=seats, **rules)
        else:
            city = random_ruled_city(seed, matching="city", **rules)
        if city.clock.tick_s == 10:  # which is slow in NumPy
            continue
        day, zones = draw_day(city, seed), len(city.zones)
        values, terms = random_valuation(seed, zones, 1 if city.rules.objective == "completed" else 12)
        simulator = Simulator(city, day, by_values=True)
        while not simulator.done:
            simulator.step(Guidance.of(zones).with_values(values, **terms))
        expected, negative = rides_by_scipy(city, day, values, terms)
        np.testing.assert_array_equal(simulator.state.riders.rides[["status", "vehicle"]], expected)
        served, refused = served + simulator.totals()["completed"], refused + negative
    assert served > 50
    assert refused > 10


class Valuing(GuidancePolicy):
    by_values = True

    def guide(self, observation):
        values, terms = random_valuation(observation["clock"].item(), 3, 12)
        return Guidance.of(3, relocation_shares=0.1).with_values(values, **terms).with_prices([1, 1.5, 1])


def test_many_days_a_copy_and_a_timetable_all_play_as_one_day_does():
    city, policy = live_town(pricing=True), Valuing()
    days = gym.make_vec("RideHail-Toy-v0", 2, scenario=city, control="guidance", by_values=True, split="test")
    seen, total = days.reset(seed=0)[0], 0
    for step in range(city.clock.steps):
        action = policy.predict(seen)[0]
        assert days.action_space.contains(action)
        seen, _, _, _, info = days.step(action)
        total += info["welfare"]
        if step == 3:
            stored = pickle.dumps(days)
            assert b"matcher_code" not in stored  # an address, which another process could not use
            days = pickle.loads(stored)
    assert total == pytest.approx([run_day(policy, city, seed)["welfare"] for seed in range(2)])
    assert run_day(Timetable(city, policy, 1), city, 0)["welfare"] == pytest.approx(total[0])


def test_the_last_values_stand_for_later_ones():
    whole = np.minimum(np.arange(13), 1) * [[1], [2], [3]]
    assert np.array_equal(*(Guidance.of(3).with_values(each).valuation for each in (whole, whole[:, :2])))


@pytest.mark.parametrize(
    ("values", "terms", "message"),
    [
        (np.zeros((2, 13)), {}, "values must be numbers that fit 3 zones"),
        (np.zeros((3, 14)), {}, "at most 13 times"),
        ([0, np.nan, 0], {}, "values of zone 1 is nan"),
        (0, {"holdup": 1}, "holdout"),
        (0, {"bonus": [1, 2]}, "bonus must be numbers"),
        (0, {"caution": -1}, "caution of zone 0 is -1"),
    ],
)
def test_bad_values_are_refused_and_change_nothing(values, terms, message):
    env = RideHailEnv(live_town(), control="guidance", by_values=True)
    env.reset(seed=0)
    with pytest.raises(RideHailError, match=message):
        env.step(Guidance.of(3, relocations=1).with_values(values, **terms))
    assert not env.simulator.state.guidance.any()
    assert env.simulator.interval == 0


def test_values_need_the_option_and_the_option_needs_the_citys_market():
    env, guidance = RideHailEnv(live_town(), control="guidance"), Guidance.of(3).with_values(0)
    env.reset(seed=0)
    for action in (guidance, guidance._asdict()):
        with pytest.raises(RideHailError, match="need by_values=True"):
            env.step(action)
    with pytest.raises(RideHailError, match="by_values=True needs matching=city"):
        RideHailEnv("toy", control="guidance", by_values=True)
