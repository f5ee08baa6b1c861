import numpy as np
import pytest

import ridehail_gym.envs.single
import ridehail_gym.envs.vector
from ridehail_agents import Batch
from ridehail_agents.linear import Zeros
from ridehail_agents.sb3 import RideHailVecEnv
from ridehail_eval import evaluate
from ridehail_gym import (
    Clock,
    Demand,
    Guidance,
    GuidancePolicy,
    Scenario,
    Supply,
    Zones,
    load_scenario,
    run_day,
)
from ridehail_train import load_agent, train
from ridehail_train.algorithms.sb3.paired_rewards import PairedDays
from town import town

# Drivers come online in one zone, and riders appear in the other.
APART = Scenario(
    Zones.squares([(0, 0), (1, 0)], side_km=1),
    Demand(np.array([0, 200]), np.eye(2)),
    Supply(np.array([30, 0])),
    clock=Clock(tick_s=300, day_s=3600),
)


class SendAcross(GuidancePolicy):
    def guide(self, observation):
        return Guidance.of(2, relocation_shares=[[0, 1], [0, 0]])


def completed(policy):
    return sum(run_day(policy, APART, day)["completed"] for day in range(5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "steps", "options"),
    [
        ("td-relocation", None, {"rounds": 10}),
        ("ppo", 3000, {"n_steps": 12, "learning_rate": 0.01}),
        ("ppo", 1, {"n_steps": 6, "imitation_days": 3}),  # one rollout, so it is the imitation that knows
    ],
)
def test_an_agent_learns_to_send_drivers_to_the_riders(algorithm, steps, options, tmp_path):
    train(
        algorithm, APART, out=tmp_path, steps=steps, options=options, tune_days=1, threads=1, mma_line=False
    )
    assert completed(Batch(APART)) == 0
    assert completed(load_agent(tmp_path, APART)) > 0.85 * completed(SendAcross()) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "steps", "options"), [("ars", 1000, {"directions": 4}), ("ppo", 2000, {"n_steps": 12})]
)
def test_a_zones_agent_learns_to_beat_its_own_start(algorithm, steps, options, tmp_path):
    """Driving is so dear here that the control's own rule, at which every agent starts, moves too many."""
    city = load_scenario(town(), rules="realistic", cost_per_km=1.5)
    train(algorithm, city, out=tmp_path, steps=steps, options=options, tune_days=1, threads=1, mma_line=False)
    start, trained = (
        np.array([run_day(policy, city, day)["profit"] for day in range(8)])
        for policy in (Zeros(), load_agent(tmp_path, city))
    )
    assert start.max() < 0 < trained.min()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["td", "ppo"])
def test_training_tuning_and_test_days_never_overlap(algorithm, tmp_path, monkeypatch):
    draw, drawn = ridehail_gym.envs.single.draw_day, []

    def noting(scenario, seed, split):
        day = draw(scenario, seed, split)
        drawn.append((split, day.requests.tobytes()))
        return day

    monkeypatch.setattr(ridehail_gym.envs.single, "draw_day", noting)
    monkeypatch.setattr(ridehail_gym.envs.vector, "draw_day", noting)
    options = {"n_steps": 12} if algorithm == "ppo" else {}
    train(algorithm, town(), out=tmp_path, steps=400, options=options, tune_days=2, threads=1, mma_line=False)
    fitted, drawn = drawn, []
    evaluate(town(), tmp_path, days=3, jobs=1)
    learned, tuned = ({day for split, day in fitted if split == own} for own in ("train", "tune"))
    reported = {day for _, day in drawn}
    assert (len(tuned), len(reported)) == (2, 3)
    assert len(learned) > 3
    assert not learned & tuned
    assert not reported & {day for _, day in fitted}


def test_a_cached_table_is_fitted_on_training_days_only(tmp_path, monkeypatch):
    draw, splits = ridehail_gym.envs.single.draw_day, []
    monkeypatch.setenv("RIDEHAIL_CACHE", str(tmp_path))
    monkeypatch.setattr(
        ridehail_gym.envs.single, "draw_day", lambda *given: splits.append(given[2]) or draw(*given)
    )
    evaluate(town(), "td:rounds=3", days=2, jobs=1)
    assert sorted(splits) == ["test"] * 4 + ["train"] * 3  # batch plays the test days too


def test_copies_share_their_days_and_are_paid_their_lead():
    env = PairedDays(RideHailVecEnv(4, town(), threads=1), copies=2)
    env.seed(0)
    env.reset()
    for _ in range(15):  # past the day's end
        _, rewards, _, infos = env.step(np.zeros((4, 6), np.float32))
        assert infos[0]["completed"] == infos[1]["completed"]
        assert not rewards.any()
    _, rewards, _, infos = env.step(np.random.default_rng(0).uniform(-1, 1, (4, 6)).astype(np.float32))
    own = np.array([info["reward_completed"] + info["reward_relocation"] for info in infos])
    np.testing.assert_array_equal(rewards, own - own[[1, 0, 3, 2]])
    assert rewards.any()
    assert len({simulator.day.key for simulator in env.get_attr("simulator")}) == 2
