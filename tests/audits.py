"""Checks of a played day with plans that read only its log, its scenario and its totals."""

import numpy as np
import polars as pl
import pytest

from cities import random_guidance
from ridehail_gym import RideHailEnv, Simulator, draw_day
from ridehail_gym.engine.world import state as s
from ridehail_gym.log import DayLog


def guided_day(city, seed, matcher="optimal"):
    """Played with random guidance and prices."""
    rng, log, zones = np.random.default_rng(seed), DayLog(), len(city.zones)
    simulator = Simulator(city, draw_day(city, seed), matcher)
    booked = np.zeros(3)
    while not simulator.done:
        simulator.state.guidance[:] = random_guidance(rng, zones)
        simulator.state.counts.multipliers[:] = rng.uniform(1, 3, zones) if city.rules.pricing else 1
        simulator.run_interval()
        log.record(simulator)
        booked += [simulator.bookings()[name].sum() for name in ("revenue", "profit", "welfare")]
        totals = simulator.totals()
        assert booked == pytest.approx([totals["revenue"], totals["profit"], totals["welfare"]], abs=1e-6)
        check_people(simulator)
    return simulator, log


def dispatched_day(city, seed):
    """Played with random scores, moves and prices."""
    env, rng, log = RideHailEnv(city, control="dispatch", alpha=0.3), np.random.default_rng(seed), DayLog()
    obs = env.reset(seed=seed)[0]
    earned, reported = np.zeros((2, len(obs["idle"])))
    while not env.simulator.done:
        movable = obs["idle"] | obs["relocating"] & city.rules.en_route
        moves = (
            movable * (rng.random(len(movable)) < 0.1) * rng.integers(1 + len(city.zones), size=len(movable))
        )
        action = {"scores": rng.uniform(-1, 2, obs["mask"].shape), "moves": moves}
        action |= {"prices": rng.random(len(city.zones))} if city.rules.pricing else {}
        obs, reward, _, _, info = env.step(action)
        assert obs in env.observation_space
        assert info["vehicle_rewards"].sum() == pytest.approx(reward, abs=1e-6)
        earned += info["vehicle_rewards"]
        np.add.at(reported, info["transitions"].vehicle, info["transitions"].reward)
    assert reported == pytest.approx(earned, abs=1e-6)
    log.record(env.simulator)
    check_people(env.simulator)
    return env.simulator, log


def check_people(simulator):
    totals, state = simulator.totals(), simulator.state
    statuses = {
        "completed": s.COMPLETED,
        "abandoned": s.ABANDONED,
        "cancelled": s.CANCELLED,
        "priced_out": s.PRICED_OUT,
        "waiting": s.WAITING,
    }
    counts = {name: (state.riders.rides["status"] == status).sum() for name, status in statuses.items()}
    assert {name: totals[name] for name in statuses} == counts
    assert totals["requests"] == sum(counts.values())
    online = np.isin(state.fleet.vehicles["status"], [s.IDLE, s.SERVING, s.RELOCATING, s.HELD]).sum()
    assert totals["drivers_started"] == online + totals["shifts_ended"]
    assert totals["idle"] == (state.fleet.vehicles["status"] == s.IDLE).sum()


def check_money(simulator, log, charges=0.0):
    """The totals, worked out again from the rides, the drives and what an extension charged."""
    totals, city, requests, moves = simulator.totals(), simulator.scenario, log.requests(), log.moves()
    tariff, rules, paid = city.tariff, city.rules, requests.filter(pl.col("counted") > 0)
    fares = tariff.fare(paid["trip_km"].to_numpy(), paid["trip_s"].to_numpy())
    price, counted = paid["price"].to_numpy(), paid["counted"].to_numpy()
    revenue = (fares * price * (1 - tariff.shared_discount * paid["shared"].to_numpy())) @ counted
    served = requests.filter(status="completed")
    lost_s = sum(served[name].cast(float).sum() for name in ("wait_s", "pickup_s", "detour_s"))
    km = {kind: moves.filter(kind=kind)["km"].sum() for kind in s.LEG_KINDS}
    driving = tariff.cost_per_km * sum(totals[f"{kind}_km"] for kind in ("pickup", "trip", "relocation"))
    worth = (fares * (price.clip(1) + 1 / rules.price_elasticity)) @ counted
    expected = {
        "revenue": revenue,
        "profit": revenue - driving - charges,
        "welfare": worth - lost_s * tariff.wait_cost_per_hour / 3600 - driving - charges,
        "cruise_km": km["cruise"],
        "shared": served["shared"].sum(),
        "detour_s": served["detour_s"].sum(),
        "prices": served["price"].sum(),
    }
    if rules.pro_rata:
        for kind in ("pickup", "trip", "relocation"):
            own = moves.filter(kind=kind)
            expected |= {f"{kind}_km": km[kind], f"{kind}_s": (own["end_s"] - own["start_s"]).sum()}
    assert {name: totals[name] for name in expected} == pytest.approx(expected, rel=1e-4, abs=0.02)
    earnings = simulator.state.fleet.vehicles["earnings"].sum()
    assert earnings == pytest.approx(totals["profit"] - tariff.cost_per_km * km["cruise"], abs=1e-6)


def check_routes(simulator, log):
    """No vehicle is in two places, too full or too fast, and each rider rides with it from end to end."""
    city, requests, moves = simulator.scenario, log.requests(), log.moves()
    before = moves.select(pl.col("end_s", "to_x_km", "to_y_km").shift().over("vehicle"))
    assert ((moves["start_s"] - before["end_s"]).drop_nulls() > -1e-6).all()
    for axis in "xy":
        assert ((moves[f"from_{axis}_km"] - before[f"to_{axis}_km"]).drop_nulls().abs() < 1e-5).all()
    assert (moves["load"] <= city.rules.seats).all()
    assert (moves["end_s"] <= city.clock.end_interval * city.clock.interval_s).all()

    whole = moves.filter(~pl.col("is_cut"), pl.col("start_s") > city.clock.start_s)
    if len(whole) and not city.rules.delays:
        ends = [whole.select(f"{end}_x_km", f"{end}_y_km").to_numpy() for end in ("from", "to")]
        network = city.active_network
        fastest = network.legs(*ends, network.factors.min()) if network else city.legs(*ends, 0, 0)
        assert ((whole["end_s"] - whole["start_s"]).to_numpy() >= fastest.seconds - 0.01).all()
        assert whole["km"].to_numpy() == pytest.approx(fastest.km, abs=1e-4)

    for ride in requests.filter(pl.col("dropped_off_s").is_not_null(), status="completed").to_dicts():
        own = moves.filter(vehicle=ride["vehicle"])
        for time, place in (("picked_up_s", "origin"), ("dropped_off_s", "destination")):
            there = own.filter((pl.col("end_s") - ride[time]).abs() < 0.01, request=ride["request"])
            assert (ride[f"{place}_x_km"], ride[f"{place}_y_km"]) in there.select("to_x_km", "to_y_km").rows()
    if city.clock.start_s == 0:
        riding = requests.filter(pl.col("picked_up_s").is_not_null()).fill_null(np.inf)
        for move in moves.filter(pl.col("end_s") > pl.col("start_s") + 0.1).to_dicts()[::5]:
            middle_s = (move["start_s"] + move["end_s"]) / 2
            aboard = riding.filter(
                pl.col("picked_up_s") < middle_s, pl.col("dropped_off_s") > middle_s, vehicle=move["vehicle"]
            )
            assert aboard["party"].sum() == move["load"]
            assert len(aboard) < 2 or aboard["shared"].all()


def check_promises(simulator, log):
    """With shared rides and no delays."""
    rules, done = simulator.scenario.rules, log.requests().filter(pl.col("dropped_off_s").is_not_null())
    asked, met, left, direct, detour = (
        done[name].to_numpy() for name in ("time_s", "picked_up_s", "dropped_off_s", "trip_s", "detour_s")
    )
    assert (met - asked <= rules.max_wait_s + 0.02).all()
    assert (left - asked - direct <= rules.max_delay_s + 0.02).all()
    assert detour == pytest.approx(left - met - direct, abs=0.05)
    assert rules.shortcuts or (detour >= 0).all()
