"""Insertions against a brute force, and shared rides worked out by hand."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audits import check_promises
from cities import random_live_city, scripted, two_zones
from ridehail_gym import (
    Network,
    RideHailEnv,
    RideHailError,
    RideHailWarning,
    Rules,
    Simulator,
    Tariff,
    draw_day,
    load_scenario,
)
from ridehail_gym.engine.plans.insertion import DELAY_WEIGHT
from ridehail_gym.log import DayLog


def every_insertion(simulator, obs, row, vehicle):
    """The cost, added time and pick-up time of each that is allowed, by driving whole plans anew."""
    city, now_s, rider = simulator.scenario, obs["time_s"].item(), obs["rider_id"][row]
    rules, asked_s = city.rules, simulator.day.requests["time_s"][rider]
    count, party = obs["plan_mask"][vehicle].sum(), obs["party"][row]
    old_s = now_s + np.r_[0, obs["plan_in_s"][vehicle, :count]]
    places = np.array(
        [
            obs["position_km"][vehicle],
            *obs["plan_xy_km"][vehicle, :count],
            obs["rider_xy_km"][row],
            obs["dropoff_xy_km"][row],
        ]
    )
    fetch, drop, size = count + 1, count + 2, count + 3
    legs = city.legs(places.repeat(size, 0), np.tile(places, (size, 1)), now_s, simulator.day.date)
    drive_s = legs.seconds.reshape(size, size)
    drive_s[range(count), range(1, fetch)], drive_s[fetch, drop] = np.diff(old_s), obs["trip_s"][row]
    boarding = np.r_[0, obs["plan_boarding"][vehicle, :count], party, -party]
    promised_s = [asked_s + rules.max_wait_s, asked_s + obs["trip_s"][row] + rules.max_delay_s]
    deadlines_s = np.r_[np.inf, simulator.state.plans.tasks["deadline_s"][vehicle, :count], promised_s]
    for before, between in combinations_with_replacement(range(1, fetch + 1), 2):
        order = [*range(before), fetch, *range(before, between), drop, *range(between, fetch)]
        due_s = np.empty(size)
        due_s[order] = now_s + np.r_[0, drive_s[order[:-1], order[1:]].cumsum()]
        if (
            (due_s <= deadlines_s).all()
            and obs["load"][vehicle] + boarding[order].cumsum().max() <= rules.seats
            and due_s.max() <= now_s + obs["shift_left_s"][vehicle]
        ):
            others_s = (due_s[:fetch] - old_s)[boarding[:fetch] < 0].sum()
            added_s, delay_s = due_s.max() - old_s[-1], due_s[drop] - now_s - obs["trip_s"][row]
            yield added_s + DELAY_WEIGHT * (delay_s + others_s), added_s, due_s[fetch] - now_s


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 2**32), st.integers(2, 4))
def test_each_candidate_has_the_best_insertion_and_none_is_missed(seed, seats):
    rules = {"delays": False, "declining": False, "en_route": True, "pricing": False, "shortcuts": True}
    city = random_live_city(seed, seats=seats, **rules)
    env = RideHailEnv(city, control="dispatch", candidates=max(1, city.most_drivers))
    obs, rng = env.reset(seed=seed)[0], np.random.default_rng(seed)
    while not env.simulator.done:
        is_new = obs["rider_mask"] & (obs["waited_s"] < city.clock.tick_s)
        for row in np.flatnonzero(is_new & (rng.random(len(is_new)) < 0.1)):
            listed = {vehicle: place for place, vehicle in enumerate(obs["vehicle"][row][obs["mask"][row]])}
            for vehicle in np.flatnonzero(obs["vehicle_mask"]):
                best = min(every_insertion(env.simulator, obs, row, vehicle), default=None)
                if vehicle in listed:
                    added_s, delay_s, others_s, pickup_s = (
                        obs[name][row, listed[vehicle]]
                        for name in ("added_s", "delay_s", "others_delay_s", "pickup_s")
                    )
                    found = added_s + DELAY_WEIGHT * (delay_s + others_s), added_s, pickup_s
                    assert found == pytest.approx(best, abs=0.1)
                elif best and not obs["plan_mask"][vehicle, -2]:
                    # Only a vehicle that could serve the rider by driving straight there is tried.
                    ends = obs["position_km"][[vehicle]], obs["rider_xy_km"][[row]]
                    direct_s = city.legs(*ends, obs["time_s"].item(), env.simulator.day.date).seconds.item()
                    assert (
                        direct_s + obs["waited_s"][row] > city.rules.max_wait_s
                        or direct_s + obs["trip_s"][row] > obs["shift_left_s"][vehicle]
                    )
        obs = env.step({"scores": obs["mask"] * 1.0, "moves": np.zeros(len(obs["idle"]), int)})[0]


def street(**rules):
    """From 0 to 4 km. A km takes 100 s, pays 2 and costs 1, and a rider's second costs 0.01."""
    return two_zones(
        speed_kmh=36,
        detour=1,
        network=Network([(0, 0), (4, 0)], [(0, 1), (1, 0)], [400, 400], [4, 4]),
        rules=Rules(
            **{"travel": "network", "matching": "city", "drivers_leave": "shift-end", "seats": 2} | rules
        ),
        tariff=Tariff(base_fare=0, fare_per_km=2, fare_per_min=0, cost_per_km=1, wait_cost_per_hour=36),
    )


def two_riders(city, parties=(1, 1)):
    """One rides from 0 to 4 km. A second asks 100 s into that ride, to go from 0.5 km, behind the vehicle."""
    day = scripted([(0, 0, 1, 0, 0, 4, 0, 1e6), (105, 0, 1, 0.5, 0, 4, 0, 1e6)], [(0, 0, 0, 0)])
    simulator, log = Simulator(city, replace(day, parties=np.int8(parties))), DayLog()
    while not simulator.done:
        simulator.step()
        log.record(simulator)
    return simulator.totals(), log.requests()


@pytest.mark.parametrize("travel", ["network", "straight"])
def test_a_shared_ride_by_hand(travel):
    totals, rides = two_riders(street(price_elasticity=0.5, travel=travel))
    assert rides["picked_up_s"].to_list() == pytest.approx([10, 160])
    assert rides["dropped_off_s"].to_list() == pytest.approx([510, 510])
    assert rides["detour_s"].to_list() == pytest.approx([100, 0], abs=1e-3)
    assert totals["revenue"] == pytest.approx(0.8 * (8 + 7))
    assert totals["welfare"] == pytest.approx(3 * (8 + 7) - 0.01 * (10 + 55 + 100) - 5)


@pytest.mark.parametrize(
    ("rules", "parties"), [({"max_delay_s": 100, "max_wait_s": 100}, (1, 1)), ({}, (1, 2))]
)
def test_no_insertion_breaks_a_promise_or_overfills(rules, parties):
    totals, _ = two_riders(street(**rules), parties)
    assert (totals["completed"], totals["abandoned"], totals["shared"], totals["revenue"]) == (1, 1, 0, 8)


def test_only_shortcuts_make_a_detour_negative():
    least_s = {}
    for shortcuts in (True, False):
        city = load_scenario(
            "chicago-live-v1", seats=4, delays=False, shortcuts=shortcuts, start="16:00", end="20:00"
        )
        simulator, log = Simulator(city, draw_day(city, 0)), DayLog()
        while not simulator.done:
            simulator.step()
            log.record(simulator)
        check_promises(simulator, log)
        least_s[shortcuts] = log.requests()["detour_s"].min()
    assert least_s[True] < -10 < 0 == least_s[False]


def test_a_delay_that_caps_the_wait_is_a_warning():
    with pytest.warns(RideHailWarning, match="max_delay_s=300 caps max_wait_s=600"):
        load_scenario("nyc-pool-v1:max_delay_s=300")


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ("toy:seats=2", "rules=live"),
        ("nyc-realistic:seats=2,matching=zone", "matching=city"),
        ("nyc-pool:seats=11", "seats"),
        ("nyc-live:drivers_leave=idle", "cruising=false"),
        ("nyc-live:compliance=1.5", "compliance"),
        ("nyc-live:price_elasticity=0", "price_elasticity"),
    ],
)
def test_impossible_options_are_refused(scenario, words):
    with pytest.raises(RideHailError, match=words):
        load_scenario(scenario)
