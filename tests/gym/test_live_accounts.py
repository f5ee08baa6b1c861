"""Riders, vehicles and money are conserved under every mix of the live rules."""

import os
import subprocess
import sys
from unittest.mock import patch

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audits import check_money, check_promises, check_routes, dispatched_day, guided_day
from cities import random_guidance, random_live_city, random_ruled_city
from ridehail_gym import Extension, Simulator, draw_day, load_scenario
from ridehail_gym.engine import setup

seeds = st.integers(0, 2**32)
PLAYERS = {
    "guidance": guided_day,
    "first come": lambda city, seed: guided_day(city, seed, "fcfs"),
    "dispatch": dispatched_day,
}


@pytest.mark.slow
@pytest.mark.parametrize("play", PLAYERS.values(), ids=PLAYERS)
@settings(max_examples=40)
@given(seeds)
def test_the_log_accounts_for_the_day(play, seed):
    day = play(random_live_city(seed), seed)
    check_money(*day)
    check_routes(*day)


class Meddler(Extension):
    """Does all that an extension can, at random, and keeps its own record of the charges."""

    every_s = 600

    def start_day(self, sim):
        self.by_ride, self.to_drivers = np.zeros(len(sim.day.requests)), 0.0

    def update(self, sim):
        rng, vehicles, riders = sim.rng, sim.vehicles, sim.requests["rider_id"]

        def some(*names):
            among = np.any([vehicles[name] for name in names], 0)
            return np.flatnonzero(among & (rng.random(len(among)) < 0.4))

        for _ in range(rng.integers(1, 9)):
            sim.release(some("held"))
            sim.hold(some("idle", "relocating", "held"), rng.choice([0, 300, np.inf]))
            sent = some("idle", "relocating", "held")
            sim.send(sent, rng.choice(sim.scenario.zones.centres_km, len(sent)), rng.choice([0, 300, np.inf]))
        sim.limit_range(some("vehicle_mask"), rng.uniform(0, 20), rng.uniform(0, 2, len(sim.scenario.zones)))
        sim.turn_away(rng.random(len(riders)) < 0.1)
        sim.set_patience(rng.uniform(0, 2000, len(riders)))
        sim.set_fares(sim.requests["fare"] * rng.uniform(0.5, 1.5, len(riders)))
        self.by_ride[riders] = rng.uniform(-1, 3, len(riders))
        sim.charge_rides(self.by_ride[riders])
        sim.charge_drivers(charged := some("vehicle_mask"), 0.7)
        self.to_drivers += 0.7 * len(charged) * (not sim.is_warming_up)


@pytest.mark.slow
@pytest.mark.parametrize("play", [guided_day, dispatched_day])
@settings(max_examples=25)
@given(seeds)
def test_the_log_accounts_for_the_day_under_an_extension(play, seed):
    simulator, log = play(load_scenario(random_live_city(seed), extensions=[Meddler]), seed)
    (own,), counted = simulator.extensions, log.requests()["counted"].fill_null(0).to_numpy()
    check_money(simulator, log, own.by_ride @ counted + own.to_drivers)
    check_routes(simulator, log)


@settings(max_examples=40)
@given(seeds, st.booleans(), st.sampled_from(["optimal", "fcfs"]))
def test_the_tally_accounts_for_the_day_without_plans_and_in_tiles(seed, is_large, matcher):
    city, rng = random_ruled_city(seed), np.random.default_rng(seed)
    with patch.object(setup, "LARGE_FLEET", 0 if is_large else np.inf):
        simulator = Simulator(city, draw_day(city, seed), matcher)
    assert (simulator.state.market.tiling is not None) == (is_large and city.rules.matching == "city")
    while not simulator.done:
        simulator.step(random_guidance(rng, len(city.zones)))
    totals = simulator.totals()
    assert totals["requests"] == sum(
        totals[end] for end in ("completed", "abandoned", "cancelled", "waiting")
    )
    assert totals["profit"] == pytest.approx(simulator.state.fleet.vehicles["earnings"].sum())


@pytest.mark.parametrize("part", ["ledger", "legs"])
def test_a_full_journal_raises_and_writes_nothing_past_its_end(part):
    simulator = Simulator("chicago-live", draw_day(load_scenario("chicago-live"), 0))
    counts = simulator.state.counts
    room = np.zeros(100, getattr(counts, part).dtype)
    simulator.state = simulator.state._replace(counts=counts._replace(**{part: room[:3]}))
    with pytest.raises(MemoryError, match="journal"):
        simulator.step()
    assert not any(room[3:].tobytes())


@pytest.mark.slow
@pytest.mark.parametrize("play", [guided_day, dispatched_day])
@settings(max_examples=25)
@given(seeds, st.integers(2, 5))
def test_every_promise_holds_without_delays(play, seed, seats):
    check_promises(*play(random_live_city(seed, seats=seats, delays=False), seed))


@pytest.mark.slow
@pytest.mark.skipif(numba.config.BOUNDSCHECK == 1, reason="The whole run has bounds checks on.")
def test_the_accounts_hold_with_bounds_checks_on(tmp_path):
    """Kernels check no index, and Numba's cache cannot tell those that do. So this compiles them afresh."""
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "accounts_for_the_day"]
    done = subprocess.run(command, env=checked, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
