from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from ridehail_eval import make_policy
from town import town

ID = "ridehail_gym:RideHail-v0"
EITHER_CONTROL = [
    wrappers.FlattenObservation,
    wrappers.NormalizeReward,
    wrappers.ClipAction,
    wrappers.TimeAwareObservation,
    wrappers.RenderCollection,
    wrappers.Autoreset,
    partial(wrappers.FrameStackObservation, stack_size=3),
    partial(wrappers.RescaleAction, min_action=np.float32(0), max_action=np.float32(1)),
    partial(wrappers.DelayObservation, delay=1),
    partial(wrappers.StickyAction, repeat_action_probability=0.5),
]
WRAPPED = [
    *((control, wrapper) for control in ("compact", "guidance") for wrapper in EITHER_CONTROL),
    ("compact", wrappers.NormalizeObservation),
    ("compact", partial(wrappers.DtypeObservation, dtype=np.float64)),
    ("compact", wrappers.AddRenderObservation),
    ("guidance", partial(wrappers.FilterObservation, filter_keys=["idle", "clock"])),
]


@pytest.mark.parametrize(("control", "wrapper"), WRAPPED)
def test_a_wrapped_day_keeps_to_its_spaces_and_its_totals(control, wrapper):
    inner = gym.make(ID, scenario=town(), control=control, render_mode="rgb_array", max_episode_steps=99)
    env = wrapper(wrappers.RecordEpisodeStatistics(inner))
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(12):
        observation, _, terminated, truncated, info = env.step(env.action_space.sample())
        assert observation in env.observation_space
    totals = env.unwrapped.simulator.totals()
    assert (terminated, truncated) == (True, False)
    assert info["episode"]["r"] == totals["completed"] - 0.5 * totals["relocations"]


def test_the_native_vector_environment_takes_the_vector_wrappers():
    def steps(mode, **options):
        envs = gym.make_vec(ID, 2, mode, scenario=town(), **options)
        for name in ("RecordEpisodeStatistics", "NormalizeObservation", "NormalizeReward", "ClipAction"):
            envs = getattr(wrappers.vector, name)(envs)
        envs.reset(seed=0)
        return [envs.step(np.full((2, 6), np.sin(step), np.float32))[:4] for step in range(15)]

    assert data_equivalence(steps("vector_entry_point", threads=1), steps("sync"))


@pytest.mark.slow
def test_async_vector_env_under_spawn_equals_sync():
    def steps(mode, **options):
        envs = gym.make_vec(ID, 2, mode, scenario=town(), control="guidance", vector_kwargs=options)
        envs.action_space.seed(0)
        played = [envs.reset(seed=0), *(envs.step(envs.action_space.sample()) for _ in range(15))]
        envs.close()
        return played

    assert data_equivalence(steps("async", context="spawn"), steps("sync"), exact=True)


@pytest.mark.slow
def test_subproc_vec_env_under_spawn_equals_dummy():
    def returns(kind, **options):
        settings = {"env_kwargs": {"scenario": town(), "control": "guidance"}, "vec_env_kwargs": options}
        envs = make_vec_env(ID, 2, seed=0, vec_env_cls=kind, **settings)
        rewards, _ = evaluate_policy(
            make_policy("td-relocation", town()), envs, 4, return_episode_rewards=True
        )
        frame = envs.render()
        envs.close()
        return rewards, frame.tobytes()

    assert returns(SubprocVecEnv, start_method="spawn") == returns(DummyVecEnv)
