"""Every learner under the live rules, with prices and with shared rides."""

import numpy as np
import pytest

from ridehail_agents import Batch, FlatPrice, Random
from ridehail_agents.linear import Zeros
from ridehail_agents.td import value_unit
from ridehail_agents.value_net import ValueNet, ValueNetSettings
from ridehail_agents.value_net.network import initial_weights
from ridehail_gym import Demand, RideHailEnv, RideHailError, Supply, load_scenario, run_day
from ridehail_gym.envs.controls.dispatch import ENDINGS
from ridehail_train import load_agent, train
from ridehail_train.algorithms.plan_steps import play_planned_day
from ridehail_train.algorithms.td import td_fixed_point
from ridehail_train.algorithms.transitions import simulate_transitions
from town import SMALL, live_town

LIVE, PRICED, POOLED = live_town(), live_town(pricing=True), live_town(pricing=True, seats=3)
ZONES_AGENTS = ("ppo", "a2c", "sac", "td3", "ars")


def trained(algorithm, city, out, steps=96, **options):
    given = {"steps": steps, "tune_days": 1, "threads": 1, "mma_line": False}
    return train(algorithm, city, out=out, options=SMALL.get(algorithm, {}) | options, **given)


def welfare(policy, city, days=6):
    return sum(run_day(policy, city, day)["welfare"] for day in range(days))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [*ZONES_AGENTS, "td", "td-relocation", "value-net"])
def test_a_learner_is_scored_by_welfare_and_only_a_zones_agent_needs_its_prices(algorithm, tmp_path):
    best = trained(algorithm, POOLED, tmp_path).best
    day = run_day(load_agent(tmp_path, POOLED), POOLED, 0, "tune")
    assert best.reward == pytest.approx(day["welfare"])
    assert day["shared"] > 0
    if algorithm in ZONES_AGENTS:
        with pytest.raises(RideHailError, match="Add the scenario option pricing=true"):
            load_agent(tmp_path, LIVE)
    else:
        assert day["priced_out"] == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*other conditions")
@pytest.mark.parametrize("algorithm", ["ppo", "sac", "ars", "td-relocation", "value-net"])
def test_an_agent_that_never_met_prices_plays_at_one(algorithm, tmp_path):
    trained(algorithm, LIVE, tmp_path)
    without, priced = (run_day(load_agent(tmp_path, city), city, 0) for city in (LIVE, PRICED))
    assert without == priced


def test_cities_with_and_without_prices_are_not_mixed(tmp_path):
    with pytest.raises(RideHailError, match="Give each pricing=true"):
        trained("ars", [PRICED, LIVE], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "options"), [("ars", {"directions": 4}), ("ppo", {"envs": 16})])
def test_an_agent_learns_to_raise_prices(algorithm, options, tmp_path):
    city = load_scenario(PRICED, objective="profit")
    trained(algorithm, city, tmp_path, steps=2000, **options)
    start, flat, agent = (
        sum(run_day(policy, city, day)["profit"] for day in range(4))
        for policy in (Zeros(), FlatPrice(city, price=1.3), load_agent(tmp_path, city))
    )
    assert agent > max(1.2 * start, flat)


@pytest.mark.parametrize("city", [LIVE, POOLED, live_town(start="0:30", end="1:30", pro_rata=False)])
def test_transitions_hold_all_the_welfare(city):
    totals, found = run_day(Random(city), city, 3, "train"), simulate_transitions(Random(city), city, 3)[1]
    assert totals["relocations"] > 0
    # The jobs that the warm-up began are no transitions, though their delays count in the episode.
    close = 0.02 if city.clock.start_s else 1e-5
    assert found["earned"].sum() * value_unit(city) == pytest.approx(totals["welfare"], rel=close)


@pytest.mark.parametrize("seats", [1, 3])
def test_no_state_earns_for_ever_when_short_trips_end_late(seats):
    """With one driver in each zone, most states are visited once."""
    parts = {"demand": Demand(np.full(3, 60), np.eye(3)), "supply": Supply([[1, 1, 1]])}
    city = live_town(parts, seats=seats, delay_spread=1)
    for day in range(10):
        found = simulate_transitions(Batch(city), city, day)[1]
        assert td_fixed_point(found, 1, np.zeros((12, 3))).max() <= found["earned"].clip(0).sum()


@pytest.mark.parametrize("seats", [1, 3])
def test_without_values_a_score_is_the_welfare_that_the_simulator_books(seats):
    city = live_town(seats=seats, delays=False, cancellation=False, pro_rata=False)
    policy = ValueNet(city, initial_weights(city, 64, 0), ValueNetSettings(horizon_s=1e9, relocation=False))
    env, found, booked = RideHailEnv(city, control="dispatch"), [], []
    seen, ended = env.reset(seed=0)[0], False
    while not ended:
        scores, offer = policy.advantages(seen), seen
        seen, _, ended, _, _ = env.step(policy.predict(offer)[0])
        for booking in (bookings := env.simulator.bookings())[bookings["ending"] == ENDINGS.index("trip")]:
            row = offer["rider_id"][offer["rider_mask"]].searchsorted(booking["rider"])
            found.append(
                scores[row][offer["mask"][row] & (offer["vehicle"][row] == booking["vehicle"])].item()
            )
            booked.append(booking["welfare"] / policy.unit)
    assert len(found) > 100
    assert found == pytest.approx(booked, abs=0.01)


@pytest.mark.parametrize("seats", [1, 3])
def test_the_steps_of_plans_hold_the_days_welfare(seats):
    """All drivers are online from the start, as one who comes later has no step until the next begins."""
    everyone = Supply(np.vstack([[10, 10, 10], np.zeros((119, 3))]))
    city = live_town({"supply": everyone}, seats=seats, delays=False, pro_rata=False)
    policy = ValueNet(city, initial_weights(city, 64, 0), ValueNetSettings(horizon_s=1e9, rivalry=0))
    earned = play_planned_day(policy, 0)[1]["reward"].sum() * policy.unit
    assert earned == pytest.approx(run_day(policy, city, 0, "train")["welfare"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("rules", [{"max_pickup_s": 240}, {"seats": 3, "max_wait_s": 240}])
def test_value_net_learns_to_leave_a_dead_end(rules, tmp_path):
    """Every trip ends in zone C, where none starts, and drivers do not come back by themselves."""
    parts = {
        "demand": Demand(np.array([100, 60, 0]), np.tile([0, 0, 1], (3, 1))),
        "supply": Supply([[10] * 3]),
    }
    city = live_town(parts, cruising=False, **rules)
    trained("value-net", city, tmp_path, steps=12 * 120, updates=30, batch_size=64, training_tick_s=60)
    untrained = ValueNet(city, initial_weights(city, 64, 0))
    assert welfare(load_agent(tmp_path, city), city, 3) > 1.15 * welfare(untrained, city, 3)
