"""value-net: its steps and scores against sums worked by hand, and that it learns."""

import math
import subprocess
import sys

import numpy as np
import pytest

from ridehail_agents.value_net import ValueNet, ValueNetSettings
from ridehail_agents.value_net.network import initial_weights
from ridehail_agents.worth import cancel_chance
from ridehail_eval import evaluate
from ridehail_gym import Demand, RideHailEnv, RideHailError, Supply, load_scenario, run_day, save_scenario
from ridehail_gym.envs.controls.dispatch import ENDINGS, Transitions
from ridehail_train import load_agent, train
from ridehail_train.algorithms.driver_steps import driver_steps, play_day
from town import town

# Every trip ends in zone C, where none starts, and which is too far off for a pick-up.
ONE_WAY = load_scenario(
    town(demand=Demand(np.array([100, 60, 0]), np.tile([0, 0, 1], (3, 1))), supply=Supply([[10, 10, 10]])),
    rules="realistic",
    max_pickup_s=240,
)
HORIZON_S = ValueNetSettings().horizon_s


def with_one_value(value, scenario=ONE_WAY):
    weights = initial_weights(scenario, 64, 0)
    weights["second"][:], weights["second_bias"][0], weights["last"][0] = 0, 1, value
    return ValueNet(scenario, weights)


def discount(seconds):
    return math.exp(-seconds / HORIZON_S)


def paid_evenly(reward, seconds):
    return reward * np.exp(-np.linspace(0, seconds, 2001) / HORIZON_S).mean()


@pytest.mark.parametrize("ending", ["trip", "left"])
def test_a_spell_is_cut_into_steps(ending):
    policy = with_one_value(0)
    row = (0, ENDINGS.index(ending), 0, 12.0, 100.0, 1000.0, 1900.0, 5000.0, (1, 2), 0, (3, 4), 2)
    first, last = driver_steps(policy, Transitions(*(np.array([each]) for each in row)), np.array([0.25]))
    assert first["point"].tolist() == [[1, 2, 100], [1, 2, 700]]
    assert last["point"].tolist() == [[1, 2, 700], [3, 4, 1900]]
    assert (first["zone"].tolist(), last["zone"].tolist(), first["reward"]) == ([0, 0], [0, 2], 0)
    assert first["weight"] == pytest.approx([1 - discount(4900), discount(600) - discount(4900)])
    assert last["weight"][1] == pytest.approx((discount(1200) - discount(4300)) * (ending == "trip"))
    earned = paid_evenly(12, 900) / policy.unit - 0.25
    assert last["reward"] == pytest.approx(discount(300) * earned, rel=1e-4)


def test_a_score_is_the_expected_advantage():
    policy, env, checked = with_one_value(1.5), RideHailEnv(ONE_WAY, control="dispatch"), 0
    obs, _ = env.reset(seed=0)
    for _ in range(30):
        scores, left_s = policy.advantages(obs), 7200 - obs["time_s"].item()
        assert not scores[~obs["mask"]].any()
        for pair in zip(*obs["mask"].nonzero(), strict=True):
            rider, pickup_s = pair[0], obs["pickup_s"][pair]
            job_s = pickup_s + obs["trip_s"][rider]
            profit = obs["fare"][rider] - 0.4 * (obs["pickup_km"][pair] + obs["trip_km"][rider])
            end_s = min(left_s, obs["shift_left_s"][obs["vehicle"][pair]])
            gain = paid_evenly(profit, job_s) / policy.unit - 1.5 * (1 - discount(min(job_s, end_s)))
            assert scores[pair] == pytest.approx(gain * (1 - cancel_chance(ONE_WAY, pickup_s)), abs=1e-4)
            checked += 1
        action = policy.predict(obs)[0]
        assert action in env.action_space
        assert not action["moves"].any()
        obs, *_ = env.step(action)
    assert checked > 20


def test_the_chance_of_a_cancellation_is_the_simulators():
    scenario = load_scenario(ONE_WAY, pickup_tolerance_s=40, scale=20)
    env = RideHailEnv(scenario, control="compact")
    env.reset(seed=0)
    while not env.step(np.zeros(6))[2]:
        pass
    pickups_s = env.simulator.state.riders.rides["pickup_s"]
    expected = cancel_chance(scenario, pickups_s[pickups_s > 0]).sum().item()
    assert expected > 100
    assert env.simulator.totals()["cancelled"] == pytest.approx(expected, abs=3 * expected**0.5)


def test_a_rival_is_the_best_vehicle_that_went_unused():
    _, spells, rival_scores = play_day(with_one_value(0), 0)
    trips = spells.ending == ENDINGS.index("trip")
    assert not rival_scores[~trips].any()
    assert 0 < (rival_scores[trips] > 0).sum() < trips.sum()
    own = with_one_value(0).spread(spells.reward, spells.free_s - spells.ended_s)
    assert (rival_scores[trips] <= own[trips] + 1e-5).all()  # or the matching would have taken the rival


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("value-net")
    options = {"updates": 30, "batch_size": 64}
    train("value-net", ONE_WAY, out=folder, steps=12 * 120, options=options, tune_days=1, mma_line=False)
    return folder


@pytest.mark.slow
def test_it_learns_to_leave_the_dead_end(run):
    values = load_agent(run, ONE_WAY).outlook(0).values[3:9].mean(0)
    assert values[2] < min(values[:2])
    summary = evaluate(ONE_WAY, run, days=5, jobs=1).summary
    assert summary["gain_low_pct"][0] > 20


@pytest.mark.slow
def test_it_plays_without_torch(run, tmp_path):
    save_scenario(ONE_WAY, path := tmp_path / "one-way.scenario")
    code = (
        "import sys; from ridehail_gym import run_day; from ridehail_train import load_agent;"
        "print(run_day(load_agent(*sys.argv[1:]), sys.argv[2], 0)['profit'], 'torch' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", code, run, path], capture_output=True, text=True).stdout
    assert printed.split() == [str(run_day(load_agent(run, ONE_WAY), ONE_WAY, 0)["profit"]), "False"]


def test_misuse_is_explained(run, tmp_path):
    with pytest.raises(RideHailError, match="does not fit"):
        load_agent(run, "toy")
    with pytest.raises(RideHailError, match="not those of a value-net"):
        ValueNet(ONE_WAY, initial_weights(ONE_WAY, 8, 0))
    with pytest.raises(RideHailError, match='control="dispatch"'):
        load_agent(run, ONE_WAY).predict(RideHailEnv(ONE_WAY).reset()[0])
    with pytest.raises(RideHailError, match="rivalry"):
        train("value-net", ONE_WAY, out=tmp_path, options={"rivalry": 2})
