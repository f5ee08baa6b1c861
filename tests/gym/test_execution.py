"""The execution layer (§5) against a generic MILP solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from cities import random_city, random_guidance
from mma_baseline import match_with_scipy
from ridehail_gym import Clock, Day, Guidance, Patience, Simulator, draw_day, load_scenario
from ridehail_gym.engine.relocation import count_relocations
from ridehail_gym.engine.solvers.allocation import allocate
from ridehail_gym.engine.world import state as s

seeds = st.integers(0, 2**32)


def quotas_for(vehicles, waiting, remaining):
    quotas = np.zeros(len(waiting), np.int64)
    allocate(vehicles, np.array(waiting), np.array(remaining, float), 7, quotas, np.zeros(len(waiting)))
    return quotas


def test_the_worked_example_of_appendix_c1():
    assert quotas_for(5, [30, 20, 20], [10 - 1, 4 - 1, 6 - 3]).tolist() == [3, 1, 1]


def test_a_share_that_has_no_riders_goes_to_the_targets_furthest_from_met():
    assert quotas_for(7, [0, 9, 9], [85, 4, 11]).tolist() == [0, 3, 4]


def test_vehicles_beyond_all_targets_go_to_riders_at_random():
    quotas = quotas_for(41, [1, 50, 50], [1, 0, 0])
    assert quotas.sum() == 41
    assert quotas[1:].min() >= 10


def test_the_worked_example_in_the_simulator():
    """Five riders are served first. Then five vehicles meet 30, 20 and 20 more."""
    first = [(1, 0, to, 0, 0, 9, 9, 999) for to in (0, 1, 2, 2, 2)]
    later = [(11, 0, to, 1, 1, 9, 9, 999) for to in np.repeat([2, 1, 0], [20, 20, 30])]
    drivers = np.array([(0, 0, 0, 0)] * 5 + [(15, 0, 0, 0)] * 5, s.DRIVER)
    simulator = Simulator(load_scenario("toy"), Day(0, np.array(first + later, s.REQUEST), drivers, 1))
    simulator.step(Guidance.of(3, match_targets=[10, 4, 6]))
    served = simulator.day.requests[5:][simulator.state.riders.rides["status"][5:] == s.COMPLETED]
    assert np.bincount(served["destination"]).tolist() == [3, 1, 1]


@given(seeds)
def test_allocation_is_optimal(seed):
    rng = np.random.default_rng(seed)
    zones = rng.integers(1, 7)
    waiting = rng.integers(0, 7, zones) + 2 * (np.arange(zones) == 0)
    remaining = rng.uniform(0, 9, zones).round(rng.integers(2)) * (rng.random(zones) < 0.7)
    remaining[rng.integers(zones)] += 1
    vehicles = int(rng.integers(1, waiting.sum()))
    shares = vehicles * remaining / remaining.sum()
    on_x = np.r_[np.ones(zones), np.zeros(zones)]
    best = milp(
        1 - on_x,
        integrality=on_x,
        bounds=(0, np.r_[waiting, np.full(zones, np.inf)]),
        constraints=[
            LinearConstraint(np.tile(np.eye(zones), 2), shares),
            LinearConstraint(on_x, vehicles, vehicles),
        ],
    )
    quotas = quotas_for(vehicles, waiting, remaining)
    assert quotas.sum() == vehicles
    assert ((quotas >= 0) & (quotas <= waiting)).all()
    assert np.maximum(0, shares - quotas).sum() == pytest.approx(best.fun, abs=1e-5)


@given(seeds)
def test_relocation_is_optimal(seed):
    rng = np.random.default_rng(seed)
    zones = rng.integers(1, 7)
    targets = rng.uniform(0.1, 6, zones).round(rng.integers(2))
    idle = int(rng.integers(0, 20))
    moves = np.zeros(zones, np.int64)
    count_relocations(idle, targets, moves, np.zeros(zones))
    if np.ceil(targets).sum() <= idle:
        np.testing.assert_array_equal(moves, np.ceil(targets))
        return
    shares = (targets / targets.sum() * idle).round(9)
    everyone = LinearConstraint(np.ones(zones), idle, idle)
    best = milp(-targets, integrality=1, bounds=(np.floor(shares), np.ceil(shares)), constraints=everyone)
    assert moves.sum() == idle
    assert (abs(moves - shares) < 1).all()
    assert targets @ moves == pytest.approx(-best.fun)


def test_a_whole_share_is_not_rounded_up():
    moves = np.zeros(3, np.int64)
    count_relocations(2, np.array([4.0, 2.0, 2.0]), moves, np.zeros(3))
    assert moves[0] == 1


def cheapest_by_milp(market):
    vehicles, riders = market.costs.shape
    by_vehicle, by_rider = np.kron(np.eye(vehicles), np.ones(riders)), np.tile(np.eye(riders), vehicles)
    pairs = min(vehicles, riders)
    constraints = [LinearConstraint(by_vehicle, 0, 1), LinearConstraint(by_rider, 0, 1)]
    constraints.append(LinearConstraint(np.ones(vehicles * riders), pairs, pairs))
    if market.quotas is not None:
        by_destination = (np.arange(len(market.quotas))[:, None] == market.destinations) @ by_rider
        constraints.append(LinearConstraint(by_destination, market.quotas, market.quotas))
    return milp(market.costs.ravel(), integrality=1, bounds=(0, 1), constraints=constraints).fun


@pytest.mark.slow
@given(seeds, st.booleans())
def test_both_matchers_reach_the_optimum(seed, with_quotas):
    """One tick of 600 s, in which a crowd of riders meets a crowd of vehicles."""
    rng = np.random.default_rng(seed)
    city = random_city(seed, clock=Clock(600, 600, 1800), patience=Patience(1e9, 1e9), pickup_radius_km=None)
    zones, riders, vehicles = len(city.zones), rng.integers(1, 40), rng.integers(1, 18)
    requests = [(i, 0, rng.integers(zones), *rng.uniform(0, 3, 4), 1e9) for i in range(riders)]
    drivers = [(0, 0, *rng.uniform(0, 3, 2)) for _ in range(vehicles)]
    day = Day(0, np.array(requests, s.REQUEST), np.array(drivers, s.DRIVER), 1)
    guidance = random_guidance(rng, zones)._replace(
        match_targets=with_quotas * rng.uniform(0, 9, (zones, zones))
    )
    markets = []

    def recording(market):
        markets.append(market)
        return match_with_scipy(market)

    for matcher in (recording, "optimal"):
        simulator = Simulator(city, day, matcher)
        simulator.step(guidance)
        (market,), rides = markets, simulator.state.riders.rides
        served = np.flatnonzero(rides["status"] == s.COMPLETED)
        pool = [day.drivers["x"].tolist().index(x) for x in market.vehicle_xy_km[:, 0]]
        cost = market.costs[np.argsort(pool)[rides["vehicle"][served]], served].sum()
        assert len(served) == min(riders, vehicles)
        assert (market.quotas is not None) == (with_quotas and vehicles < riders)
        if market.quotas is not None:
            np.testing.assert_array_equal(
                np.bincount(market.destinations[served], minlength=zones), market.quotas
            )
        assert cost == pytest.approx(cheapest_by_milp(market), abs=1e-3)


@given(seeds)
def test_both_matchers_give_the_same_day(seed):
    city = random_city(seed, clock=Clock(600, 60, 4800))
    days = []
    for matcher in ("optimal", match_with_scipy):
        simulator, rng = Simulator(city, draw_day(city, seed), matcher), np.random.default_rng(seed)
        while not simulator.done:
            simulator.step(random_guidance(rng, len(city.zones)))
        days.append(simulator.state.riders.rides[["status", "vehicle"]].tolist())
    assert days[0] == days[1]
