"""The rules beyond the paper's, in every mixture."""

from copy import deepcopy
from dataclasses import replace

import numba
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from cities import random_guidance, random_ruled_city
from ridehail_gym import Simulator, draw_day, load_scenario, save_scenario
from ridehail_gym.engine.world import state as s
from ridehail_gym.log import DayLog
from ridehail_gym.simulation.fleet_status import online_s

seeds = st.integers(0, 2**32)
matchers = st.sampled_from(["optimal", "fcfs"])
BARRED = 1e7


def part_of(city, first, last):
    return replace(city, clock=replace(city.clock, start_s=600 * first, end_s=600 * last))


def played(city, seed, matcher="optimal", after_step=lambda simulator: None):
    simulator, rng, log = (
        Simulator(city, draw_day(city, seed), matcher),
        np.random.default_rng(seed),
        DayLog(),
    )
    while not simulator.done:
        simulator.step(random_guidance(rng, len(city.zones)))
        log.record(simulator)
        after_step(simulator)
    return simulator, log


def places(records, end):
    return np.column_stack([records[f"{end}_x"], records[f"{end}_y"]])


@given(seeds, matchers, st.integers(0, 4))
def test_every_rider_and_vehicle_is_accounted_for(seed, matcher, first):
    def count(simulator):
        totals, state = simulator.totals(), simulator.state
        rides, vehicles = state.riders.rides["status"], state.fleet.vehicles
        fates = {"completed": s.COMPLETED, "abandoned": s.ABANDONED, "cancelled": s.CANCELLED}
        fates["waiting"] = s.WAITING
        assert {name: totals[name] for name in fates} == {
            name: (rides == fates[name]).sum() for name in fates
        }
        asked = (simulator.day.requests["time_s"] < 600 * simulator.interval).sum()
        assert totals["requests"] == sum(totals[name] for name in fates) == asked - (rides == s.EARLIER).sum()
        assert state.counts.waiting.sum() == totals["waiting"]

        moving = np.isin(vehicles["status"], [s.SERVING, s.RELOCATING])
        gone = totals["drivers_gave_up"] + totals["shifts_ended"]
        assert totals["idle"] == (vehicles["status"] == s.IDLE).sum()
        assert totals["drivers_started"] == totals["idle"] + moving.sum() + gone
        due = moving & (vehicles["free_s"] < np.minimum(vehicles["shift_end_s"], 4800))
        assert state.counts.inbound.sum() == due.sum()

    played(part_of(random_ruled_city(seed), first, 8), seed, matcher, count)


@pytest.mark.slow
@given(seeds, matchers, st.integers(0, 4))
def test_every_cent_and_second_is_accounted_for(seed, matcher, first):
    """The log works its drives out from the places alone, with none of the engine's code."""
    city = part_of(random_ruled_city(seed), first, 8)
    simulator, log = played(city, seed, matcher)
    totals, moves = simulator.totals(), log.moves().with_columns(s=pl.col("end_s") - pl.col("start_s"))
    fare = pl.when(kind="trip").then(city.tariff.fare(pl.col("km"), pl.col("s"))).otherwise(0)
    moves = moves.with_columns(fare=fare, profit=fare - city.tariff.cost_per_km * pl.col("km"))
    for kind in ("pickup", "trip", "relocation"):
        for unit in ("km", "s"):
            assert totals[f"{kind}_{unit}"] == pytest.approx(moves.filter(kind=kind)[unit].sum(), rel=1e-5)
    assert totals["revenue"] == pytest.approx(moves["fare"].sum(), abs=0.005)
    assert totals["revenue"] == pytest.approx(log.requests()["fare"].cast(float).sum(), abs=0.005)
    assert totals["profit"] == pytest.approx(moves["profit"].sum(), abs=0.005)
    earnings = np.bincount(moves["vehicle"], moves["profit"], len(simulator.day.drivers))
    np.testing.assert_allclose(simulator.state.fleet.vehicles["earnings"], earnings, atol=0.005)
    assert moves.filter(pl.col("start_s") < pl.col("end_s").shift().over("vehicle") - 0.01).is_empty()


@given(seeds, matchers)
def test_no_policy_lengthens_a_shift(seed, matcher):
    simulator, log = played(random_ruled_city(seed, drivers_leave="shift-end"), seed, matcher)
    day, moves = simulator.day, log.moves()
    assert (moves["end_s"].to_numpy() <= day.shift_ends_s[moves["vehicle"]] + 0.01).all()
    shifts_s = day.shift_ends_s.clip(max=4800) - day.drivers["time_s"].astype(float)
    assert (online_s(simulator) <= shifts_s + 0.01).all()
    if simulator.scenario.rules.matching == "city":
        np.testing.assert_allclose(online_s(simulator), shifts_s, atol=0.01)


def by_generic_solver(market):
    reach = market.in_reach
    vehicles, riders = linear_sum_assignment(np.where(reach, market.costs, BARRED))
    return vehicles[reach[vehicles, riders]], riders[reach[vehicles, riders]]


@given(seeds)
def test_city_wide_matching_leaves_no_possible_pair(seed):
    """From the places alone, so that a pair which both matchers overlook would show."""

    def look(simulator):
        city, day, now_s = simulator.scenario, simulator.day, 600 * simulator.interval
        rides, vehicles = simulator.state.riders.rides, simulator.state.fleet.vehicles
        idle = vehicles[vehicles["status"] == s.IDLE]
        waiting = rides["status"] == s.WAITING
        at = np.column_stack([idle["x"], idle["y"]])[:, None]
        seconds = city.legs(at, places(day.requests[waiting], "origin"), now_s, day.date).seconds
        fits = now_s + seconds + rides["trip_s"][waiting] < idle["shift_end_s"][:, None] - 0.01
        assert not (fits & (seconds < city.rules.max_pickup_s - 0.01)).any()
        assert (rides["pickup_s"] <= city.rules.max_pickup_s + 0.01).all()

    played(random_ruled_city(seed, matching="city"), seed, after_step=look)


@pytest.mark.slow
@given(seeds)
def test_a_market_describes_its_orders_and_drivers(seed):
    city = random_ruled_city(seed)
    day, earned = draw_day(city, seed), {}

    def check(market):
        requests, vehicles = (
            day.requests[market.rider_ids],
            simulator.state.fleet.vehicles[market.vehicle_ids],
        )
        np.testing.assert_array_equal(market.rider_xy_km, places(requests, "origin"))
        np.testing.assert_array_equal(market.dropoff_xy_km, places(requests, "destination"))
        np.testing.assert_array_equal(market.origins, requests["origin"])
        np.testing.assert_array_equal(market.vehicle_xy_km, np.column_stack([vehicles["x"], vehicles["y"]]))
        trips = city.legs(market.rider_xy_km, market.dropoff_xy_km, requests["time_s"], day.date)
        pickups = city.legs(market.vehicle_xy_km[:, None], market.rider_xy_km, market.time_s, day.date)
        np.testing.assert_allclose((market.trip_s, market.trip_km), trips, rtol=1e-4)
        np.testing.assert_allclose((market.pickup_s, market.pickup_km), pickups, rtol=1e-4)
        np.testing.assert_allclose(market.fares, city.tariff.fare(trips.km, trips.seconds), rtol=1e-4)
        np.testing.assert_allclose(market.shift_left_s + market.time_s, day.shift_ends_s[market.vehicle_ids])
        earned[market] = vehicles["earnings"]
        return by_generic_solver(market)

    simulator = Simulator(city, day, check)
    for _ in range(3):
        simulator.step()
    assert all(np.array_equal(market.earnings, then) for market, then in earned.items())


@given(seeds, st.integers(1, 6))
def test_a_part_of_the_day_is_those_steps_of_the_whole(seed, first):
    city = random_ruled_city(seed)
    whole, part = (Simulator(each, draw_day(each, seed)) for each in (city, part_of(city, first, 7)))
    expected = [whole.step() for _ in range(7)][first:]
    tallies = [part.step() for _ in expected]
    assert part.done
    for newcomers in ("requests", "drivers_started"):  # whoever is there at the start counts as new
        assert tallies[0].pop(newcomers) >= expected[0].pop(newcomers)
    assert tallies == expected


@pytest.mark.slow
@given(seeds)
def test_every_state_has_one_type(seed):
    """The kernels are called without a check of it."""
    city = random_ruled_city(seed)
    by_columns = replace(city.zones, patch_centre_km=np.asfortranarray(city.zones.patch_centre_km, "f4"))
    day = draw_day(city, seed)
    strided = day.requests[::2]
    strided.flags.writeable = False
    state = Simulator(replace(city, zones=by_columns), replace(day, requests=strided)).state
    usual = Simulator("toy", draw_day("toy", 0)).state
    assert numba.typeof(state) == numba.typeof(deepcopy(state)) == numba.typeof(usual)


@pytest.mark.parametrize("seed", range(3))
def test_a_saved_city_plays_the_same(seed, tmp_path):
    city = part_of(random_ruled_city(seed, travel="network"), 2, 6)
    save_scenario(city, tmp_path / "city")
    loaded = load_scenario(tmp_path / "city")
    assert loaded.identity == city.identity
    assert played(loaded, seed)[0].totals() == played(city, seed)[0].totals()
