"""The zones agents where drivers' cruising is fitted, and with the columns that an extension adds."""

from dataclasses import replace

import numpy as np
import pytest

from ridehail_agents import Batch
from ridehail_agents.linear import LinearAgent, Zeros
from ridehail_gym import (
    OUTPUTS,
    Extension,
    RideHailEnv,
    RideHailError,
    RideHailVectorEnv,
    load_scenario,
    run_day,
)
from ridehail_train import load_agent, train
from town import SMALL, live_town

LIVE = live_town()
V1 = replace(LIVE, supply=replace(LIVE.supply, cruise_pull=np.ones(3)))


class Tips(Extension):
    """Pays for an output that follows a feature."""

    zone_features, zone_outputs = ("mood",), ("tip",)

    def observe(self, sim):
        return {"mood": [1, -1, 1]}

    def act(self, sim, action):
        sim.add_reward("tips", 500 * action["tip"] @ [1, -1, 1])


def trained(algorithm, city, out, steps=96, mma_line=False, **given):
    given |= {"steps": steps, "tune_days": 1, "threads": 1, "mma_line": mma_line}
    return train(algorithm, city, out=out, options=SMALL[algorithm], **given)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "sac", "ars"])
def test_they_score_pairs_from_step_0_and_play_as_they_trained(algorithm, tmp_path):
    run = trained(algorithm, V1, tmp_path / "v1", mma_line=algorithm == "ars")
    zeros = LinearAgent(Zeros().weights, by_values=True, moves_first=True)
    assert run.scores[0].steps == 0
    assert run.scores[0].reward == pytest.approx(run_day(zeros, V1, 0, "tune")["welfare"])
    assert run.best.reward == pytest.approx(run_day(load_agent(run.folder, V1), V1, 0, "tune")["welfare"])
    assert ("mma-priced" in run.references) == (algorithm == "ars")
    released = trained(algorithm, LIVE, tmp_path / "v0")
    assert released.scores[0].steps > 0
    assert not load_agent(released.folder, LIVE).by_values


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "ars"])
def test_they_learn_an_extensions_columns_and_need_them_only_then(algorithm, tmp_path):
    city = load_scenario(LIVE, extensions=[Tips])
    trained(algorithm, LIVE, tmp_path / "with", 480, extensions=[Tips])
    assert run_day(load_agent(tmp_path / "with", city), city, 0)["extra_reward"] > 500
    with pytest.raises(RideHailError, match="mood, tip"):
        load_agent(tmp_path / "with", LIVE)
    trained(algorithm, LIVE, tmp_path / "without")
    days = [run_day(load_agent(tmp_path / "without", each), each, 0)["welfare"] for each in (LIVE, city)]
    assert days[0] == days[1]


@pytest.mark.slow
def test_zeros_by_values_beat_batch_matching_and_many_days_play_as_one():
    city = load_scenario("chicago-live-v1")
    days, total = RideHailVectorEnv(4, city, by_values=True, moves_first=True, split="tune"), 0
    days.reset(seed=0)
    for _ in range(city.clock.steps):
        total += days.step(np.zeros(days.action_space.shape))[1]
    zeros = LinearAgent(Zeros().weights, by_values=True, moves_first=True)
    assert total == pytest.approx([run_day(zeros, city, seed, "tune")["welfare"] for seed in range(4)])
    assert total.sum() > 1.01 * sum(run_day(Batch(city), city, seed, "tune")["welfare"] for seed in range(4))


def test_a_pull_draws_vehicles_and_no_more_leave_than_are_idle():
    env = RideHailEnv(load_scenario(V1, demand=0.05), by_values=True, moves_first=True, raw_counts=True)
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape)
    action[:, OUTPUTS.index("push")] = -1
    for _ in range(4):
        idle = env.step(action)[0]["idle"]
    action[:, OUTPUTS.index("pull")], action[:, OUTPUTS.index("push")] = [-1, 1, -1], 0
    env.step(action)
    moves = env.simulator.state.guidance[1]
    assert np.array_equal(moves.sum(1), idle)
    assert moves[:, 1].sum() > idle[1]


@pytest.mark.parametrize("options", [{"control": "compact"}, {"neutral": True}])
def test_controls_that_cannot_give_values_say_so(options):
    with pytest.raises(RideHailError, match="by_values=True"):
        RideHailEnv(V1, by_values=True, **options)
