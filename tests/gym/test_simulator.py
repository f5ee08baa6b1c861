import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cities import random_city, random_guidance, scripted, two_zones
from ridehail_gym import (
    Guidance,
    Patience,
    RideHailError,
    Simulator,
    draw_day,
)
from ridehail_gym.engine.world import state as s

seeds = st.integers(0, 2**32)


def listed(pools):
    return [pools.entries[start:end] for start, end in zip(pools.start, pools.end, strict=False)]


@given(seeds, st.sampled_from(["optimal", "fcfs"]))
def test_everyone_is_accounted_for_at_every_step(seed, matcher):
    city, rng = random_city(seed), np.random.default_rng(seed)
    day = draw_day(city, seed)
    simulator = Simulator(city, day, matcher)
    state = simulator.state
    while not simulator.done:
        simulator.step(random_guidance(rng, len(city.zones)))
        now_s, totals = simulator.interval * 600, simulator.totals()
        rides, vehicles = state.riders.rides, state.fleet.vehicles

        assert totals["requests"] == (day.requests["time_s"] < now_s).sum()
        assert totals["requests"] == totals["completed"] + totals["abandoned"] + totals["waiting"]
        for name, status in (("completed", s.COMPLETED), ("abandoned", s.ABANDONED), ("waiting", s.WAITING)):
            assert totals[name] == (rides["status"] == status).sum()
        waiting = day.requests[rides["status"] == s.WAITING]
        expected = np.zeros_like(state.counts.waiting)
        np.add.at(expected, (waiting["origin"], waiting["destination"]), 1)
        np.testing.assert_array_equal(state.counts.waiting, expected)
        assert (waiting["time_s"] + waiting["patience_s"] >= now_s).all()

        moving = np.isin(vehicles["status"], [s.SERVING, s.RELOCATING])
        gone = totals["drivers_gave_up"] + totals["shifts_ended"]
        assert totals["drivers_started"] == (day.drivers["time_s"] < now_s).sum()
        assert totals["drivers_started"] == totals["idle"] + moving.sum() + gone
        assert gone == (vehicles["status"] == s.OFFLINE).sum()
        for zone, pool in enumerate(listed(state.fleet.idle)):
            there = np.flatnonzero((vehicles["status"] == s.IDLE) & (vehicles["zone"] == zone))
            assert sorted(pool["id"]) == there.tolist()
        due = vehicles[moving & (vehicles["free_s"] < np.minimum(vehicles["shift_end_s"], 4800))]
        expected = np.zeros_like(state.counts.inbound)
        np.add.at(expected, ((due["free_s"] // 600).astype(int), due["zone"]), 1)
        np.testing.assert_array_equal(state.counts.inbound, expected)


@given(seeds, st.sampled_from(["optimal", "fcfs"]))
def test_no_vehicle_is_in_two_places(seed, matcher):
    """Each vehicle's trips, rebuilt from the requests alone, must be ones that it could have driven."""
    city, rng = random_city(seed), np.random.default_rng(seed)
    day = draw_day(city, seed)
    simulator = Simulator(city, day, matcher)
    while not simulator.done:
        simulator.step(random_guidance(rng, len(city.zones)))
    rides = simulator.state.riders.rides
    matched_s = day.requests["time_s"] + rides["wait_s"]
    s_per_km = 3600 / city.speed_kmh
    for vehicle, driver in enumerate(day.drivers):
        free_s, place = driver["time_s"], np.array([driver["x"], driver["y"]])
        own = np.flatnonzero((rides["status"] == s.COMPLETED) & (rides["vehicle"] == vehicle))
        for index in own[np.argsort(matched_s[own])]:
            request, pickup_km = day.requests[index], rides["pickup_km"][index]
            origin = np.array([request["origin_x"], request["origin_y"]])
            end = np.array([request["destination_x"], request["destination_y"]])
            relocated_km = abs(np.linalg.norm(origin - place) * city.detour - pickup_km)  # at least
            assert matched_s[index] >= free_s + relocated_km * s_per_km - 0.05
            assert 0 <= rides["wait_s"][index] <= request["patience_s"] + 0.01
            assert matched_s[index] <= driver["time_s"] + (city.supply.shift_s or np.inf) + 0.01
            assert pickup_km <= (city.pickup_radius_km or np.inf) + 1e-4
            free_s = matched_s[index] + (pickup_km + np.linalg.norm(end - origin) * city.detour) * s_per_km
            place = end


@given(seeds, st.sampled_from(["optimal", "fcfs"]))
def test_no_possible_pair_is_left_unmatched(seed, matcher):
    city, rng = random_city(seed), np.random.default_rng(seed)
    simulator = Simulator(city, draw_day(city, seed), matcher)
    while not simulator.done:
        simulator.step(random_guidance(rng, len(city.zones)))
        queues, pools = listed(simulator.state.riders.queues), listed(simulator.state.fleet.idle)
        if city.pickup_radius_km is None:
            assert not any(len(queue) and len(pool) for queue, pool in zip(queues, pools, strict=True))
        else:
            riders, idle = np.concatenate(queues), np.concatenate(pools)
            km = np.hypot(riders["x"][:, None] - idle["x"], riders["y"][:, None] - idle["y"]) * city.detour
            assert (km > city.pickup_radius_km - 1e-4).all()


def test_a_trip_worked_by_hand():
    # Matched at the 20 s tick. (1 + 4) km × 1.5 at 30 km/h is 900 s, so it is free at 920 s, in interval 1.
    day = scripted([(12, 0, 1, 0, 0, 4, 0, 100), (30, 1, 1, 4, 0, 4, 1, 5000)], [(0, 0, 0, 1)])
    simulator = Simulator(two_zones(), day)
    tally = simulator.step()
    assert (tally["completed"], tally["pickup_km"], tally["trip_km"], tally["wait_s"]) == (1, 1.5, 6, 8)
    assert simulator.state.counts.inbound[1].tolist() == [0, 1]
    assert simulator.step()["wait_s"] == 930 - 30


@pytest.mark.parametrize(("radius_km", "completed"), [(None, 0), (5.9, 0), (6.1, 1)])
def test_only_a_radius_crosses_a_border(radius_km, completed):
    day = scripted([(1, 0, 0, 0, 0, 0, 0, 500)], [(0, 1, 4, 0)])
    assert Simulator(two_zones(pickup_radius_km=radius_km), day).step()["completed"] == completed


def test_first_come_takes_the_nearest_vehicle_even_at_others_cost():
    day = scripted([(1, 0, 0, 1, 0, 0, 0, 500), (2, 0, 0, 0, 0, 0, 0, 500)], [(0, 0, 0.4, 0), (0, 0, 2, 0)])
    assert Simulator(two_zones(), day, "fcfs").step()["pickup_km"] == pytest.approx((0.6 + 2) * 1.5)
    assert Simulator(two_zones(), day, "optimal").step()["pickup_km"] == pytest.approx((1 + 0.4) * 1.5)


def test_idle_drivers_give_up_at_the_stated_rate():
    day = scripted([], [(0, 0, 0, 0)] * 4000)
    tally = Simulator(two_zones(patience=Patience(1, 900)), day).step()
    assert tally["drivers_gave_up"] / 4000 == pytest.approx(1 - np.exp(-600 / 900), abs=0.025)


def test_a_drivers_patience_does_not_depend_on_what_others_did():
    city = two_zones(patience=Patience(1, 900))
    day = scripted([], [(0, 0, 0, 0)] * 50 + [(700, 1, 4, 0)] * 50)
    outcomes = []
    for moves in (0, 30):
        simulator = Simulator(city, day)
        simulator.step(Guidance.of(2, relocations=[[0, moves], [0, 0]]))
        simulator.step()
        simulator.step()
        outcomes.append(simulator.state.fleet.vehicles["status"])
    assert (outcomes[0][:50] != outcomes[1][:50]).any()
    np.testing.assert_array_equal(outcomes[0][50:], outcomes[1][50:])


@pytest.mark.parametrize(
    ("layers", "moved"),
    [
        ({"relocations": [[0, 2.2], [0, 0]]}, 3),
        ({"relocations": [[0, 3 + 1e-6], [0, 0]]}, 3),
        ({"relocations": [[0, 1e-7], [0, 0]]}, 0),
        ({"relocations": [[5, 0], [0, 0]], "relocation_shares": np.eye(2)}, 0),
        ({"relocations": [[0, 99], [0, 0]]}, 10),
        ({"relocations": [[0, 2], [0, 0]], "relocation_shares": [[0, 0.5], [0, 0]]}, 6),
    ],
)
def test_how_many_are_relocated(layers, moved):
    simulator = Simulator(two_zones(), scripted([], [(0, 0, 0, 0)] * 10))
    tally = simulator.step(Guidance.of(2, **layers))
    assert (tally["relocations"], tally["relocation_km"], tally["idle"]) == (moved, 6 * moved, 10 - moved)


def test_a_city_with_nobody_in_it_runs():
    city = dataclasses.replace(two_zones(), pickup_radius_km=1)
    simulator = Simulator(city, draw_day(city, 0))
    while not simulator.done:
        simulator.step(Guidance.of(2, relocations=1, match_targets=1))
    assert not any(simulator.totals().values())


def with_first(records, name, value):
    records = records.copy()
    records[name][0] = value
    return records


@pytest.mark.parametrize(
    "damage",
    [
        lambda day: draw_day("nyc", 0),
        lambda day: dataclasses.replace(day, requests=day.requests[::-1]),
        lambda day: dataclasses.replace(day, requests=day.drivers),
        lambda day: dataclasses.replace(day, requests=with_first(day.requests, "destination", -1)),
        lambda day: dataclasses.replace(day, requests=with_first(day.requests, "origin_x", np.nan)),
        lambda day: dataclasses.replace(day, drivers=with_first(day.drivers, "zone", 3)),
        lambda day: dataclasses.replace(day, drivers=with_first(day.drivers, "time_s", -5)),
    ],
)
def test_a_day_that_the_engine_would_misread_is_refused(damage):
    with pytest.raises(RideHailError, match="does not fit toy"):
        Simulator("toy", damage(draw_day("toy", 0)))
