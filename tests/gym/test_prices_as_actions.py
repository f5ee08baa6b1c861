"""Prices under the zones and guidance controls."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import A2C

from ridehail_eval import evaluate
from ridehail_gym import (
    FEATURES,
    PRICE_FEATURES,
    DesiredDistribution,
    Guidance,
    GuidancePolicy,
    RideHailEnv,
    RideHailError,
    RideHailVectorEnv,
    Simulator,
    draw_day,
    load_scenario,
    run_day,
)
from ridehail_gym.engine.world.state import PRICED_OUT
from ridehail_gym.multiagent import RideHailParallelEnv
from town import town

PLAIN = town()
PRICED = load_scenario(PLAIN, pricing=True)
PRICES = np.array([1, 1.5, 3])
ROWS = np.column_stack([np.zeros((3, 7)), [-0.7, 0.25, 4]])  # those prices, under the zones control
LAYERS = Guidance.of(3).with_prices(PRICES)


def started(scenario=PRICED, **options):
    env = RideHailEnv(scenario, **options)
    env.reset(seed=0)
    return env


def feature(rows, name):
    return rows[:, (FEATURES + PRICE_FEATURES).index(name)]


@pytest.mark.parametrize(
    ("make", "action"),
    [
        (lambda: started(control="zones"), ROWS),
        (lambda: started(control="guidance"), np.asarray(LAYERS)),
        (lambda: started(control="compact"), LAYERS),
        (lambda: DesiredDistribution(started()), [[0, 0], [0, 0.25], [0, 1]]),
    ],
    ids=["zones", "guidance", "a wrapper's guidance", "distribution"],
)
def test_riders_are_quoted_the_price_of_their_zone(make, action):
    env = make()
    asked = sum(env.step(action)[4]["requests"] for _ in range(6))
    simulator = env.unwrapped.simulator
    rides, origins = simulator.state.riders.rides[:asked], simulator.day.requests["origin"][:asked]
    assert rides["price"].tolist() == PRICES[origins].tolist()
    assert set(origins[rides["status"] == PRICED_OUT]) == {1, 2}


def test_the_simulator_and_a_guidance_policy_take_priced_guidance():
    class Surging(GuidancePolicy):
        def guide(self, observation):
            return LAYERS

    simulator = Simulator(PRICED, draw_day(PRICED, 0, "test"))
    while not simulator.done:
        simulator.step(LAYERS)
    assert simulator.totals()["priced_out"] > 0
    assert run_day(Surging(), PRICED, 0) == simulator.totals()
    with pytest.raises(RideHailError, match="pricing=true"):
        run_day(Surging(), PLAIN, 0)
    with pytest.raises(RideHailError, match="pricing=true"):
        Simulator(PLAIN, simulator.day).step(LAYERS)
    simulator = Simulator(PRICED, simulator.day)
    assert [simulator.step(each)["priced_out"] > 0 for each in (LAYERS, None)] == [True, False]


def test_both_controls_observe_prices_refusals_and_pressure():
    zones, guidance = started(control="zones"), started(control="guidance")
    for _ in range(4):
        rows = zones.step(ROWS)[0]
        layers = Guidance(*zones.simulator.state.guidance).with_prices(PRICES)
        counts, *_, info = guidance.step(layers)
    riders, refused = (counts[name][-2:].sum(0) for name in ("recent_requests", "recent_priced_out"))
    vehicles, few = counts["idle"] + counts["inbound"][:2].sum(0), zones.controller.codec(0).few
    assert counts["prices"].tolist() == (1 + 2 * feature(rows, "price")).tolist() == PRICES.tolist()
    assert counts["recent_priced_out"][-1].sum() == info["priced_out"] > 0
    assert feature(rows, "refusals") == pytest.approx(refused / (riders + few))
    assert feature(rows, "pressure") == pytest.approx((riders - vehicles) / (riders + vehicles + 2 * few))
    pressure, near = feature(rows, "pressure"), feature(rows, "pressure_near")
    assert pressure.min() < near.min() < near.max() < pressure.max()


@pytest.mark.parametrize("control", ["compact", "zones", "guidance"])
def test_a_policy_that_sets_no_price_plays_the_day_without_prices(control):
    plain, fixed = started(PLAIN, control=control), started(control=control, fixed_prices=True)
    priced, many = started(control=control), RideHailVectorEnv(1, PRICED, control=control)
    many.reset(seed=0)
    assert (fixed.observation_space, fixed.action_space) == (plain.observation_space, plain.action_space)
    plain.action_space.seed(0)
    while not plain.simulator.done:
        action = plain.action_space.sample()
        expected = plain.step(action)
        assert data_equivalence(fixed.step(action), expected, exact=True)
        assert priced.step(action)[1:] == expected[1:]
        assert many.step(action[None])[1] == expected[1]


@pytest.mark.parametrize(
    ("control", "priced", "unpriced"), [("zones", ROWS, ROWS[:, :7]), ("guidance", LAYERS, Guidance.of(3))]
)
def test_a_price_lasts_one_step(control, priced, unpriced):
    env = started(control=control)
    actions = priced, unpriced, priced, np.zeros(env.action_space.shape)
    assert [env.step(action)[4]["priced_out"] > 0 for action in actions] == [True, False] * 2


@pytest.mark.parametrize(("control", "good"), [("zones", ROWS), ("guidance", np.asarray(LAYERS))])
def test_a_bad_action_is_refused_and_changes_nothing(control, good):
    single, many = started(control=control), RideHailVectorEnv(2, PRICED, control=control)
    many.reset(seed=0)
    with_nan = good.copy()
    with_nan.flat[-1] = np.nan
    bad = [with_nan, good[..., :-2], good[None]] + [good + 1] * (control == "guidance")
    for env, first, batched in ((single, single, lambda a: a), (many, many.envs[0], lambda a: [good, a])):
        before = copy.deepcopy((first.simulator.state.guidance, first.controller.observe(first.simulator)))
        for action in bad:
            with pytest.raises(RideHailError, match=r"NaN|shape|Keep it from"):
                env.step(batched(action))
        after = first.simulator.state.guidance, first.controller.observe(first.simulator)
        assert data_equivalence(before, after, exact=True)


@pytest.mark.parametrize("prices", [0.5, [1, 1, 3.5], [1, 2], np.nan, "high"])
def test_with_prices_refuses_what_is_no_price(prices):
    with pytest.raises(RideHailError):
        Guidance.of(3).with_prices(prices)


def test_zone_agents_set_their_own_prices():
    zones, single = RideHailParallelEnv(PRICED), started()
    zones.reset(seed=0)
    assert (zones.observation_space("zone_0").shape, zones.action_space("zone_0").shape) == ((19,), (8,))
    actions = {"zone_0": ROWS[0, :7], "zone_1": ROWS[1], "zone_2": ROWS[2]}
    assert np.array_equal(list(zones.step(actions)[0].values()), single.step(ROWS)[0])


@pytest.mark.slow
@pytest.mark.parametrize(("control", "network"), [("zones", "MlpPolicy"), ("guidance", "MultiInputPolicy")])
def test_an_agent_made_without_prices_is_evaluated_at_a_price_of_1(control, network, tmp_path):
    model = A2C(network, gym.make("RideHail-v0", scenario=PLAIN, control=control), seed=0)
    model.save(tmp_path / "agent.zip")
    agents = {"model": model, "zip": tmp_path / "agent.zip", "rule": lambda obs: obs @ np.eye(15, 7)}
    if control == "zones":
        agents["rule"].control = "zones"
    else:
        del agents["rule"]
    plain, priced = (evaluate(city, agents, days=1, jobs=1).days["revenue"] for city in (PLAIN, PRICED))
    assert list(plain) == list(priced)
