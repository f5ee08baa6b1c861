import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from cities import random_city
from ridehail_gym import RideHailError, RideHailVectorEnv

ID = "ridehail_gym:RideHail-v0"


def plain(value):
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple) or value.dtype == object:
        return [plain(item) for item in value]
    return value.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("control", ["compact", "zones", "guidance"])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("threads", [1, 2])
def test_it_gives_the_trajectories_of_single_environments(control, mode, threads):
    options = {"num_envs": 3, "scenario": random_city(0), "control": control}
    native = gym.make_vec(ID, threads=threads, autoreset_mode=mode, **options)
    single = gym.make_vec(ID, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert isinstance(native, RideHailVectorEnv)
    assert native.metadata["autoreset_mode"] == mode
    assert plain(native.reset(seed=5)) == plain(single.reset(seed=5))
    native.action_space.seed(0)
    completed = 0
    for step in range(20):  # more than two days
        native = copy.deepcopy(native) if step == 3 else native
        actions = native.action_space.sample()
        result = native.step(actions)
        assert plain(result) == plain(single.step(actions))
        completed += result[-1]["completed"].sum()
    assert completed > 0


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("beyond_the_day", [-3, 0, 2])
def test_max_episode_steps_truncates_as_a_time_limit_does(mode, beyond_the_day):
    city = random_city(0)
    limit = city.clock.intervals + beyond_the_day
    options = {"num_envs": 2, "scenario": city, "max_episode_steps": limit, "disable_env_checker": True}
    native = gym.make_vec(ID, threads=1, autoreset_mode=mode, **options)
    single = gym.make_vec(ID, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert plain(native.reset(seed=5)) == plain(single.reset(seed=5))
    native.action_space.seed(0)
    truncations = 0
    for _ in range(20):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert plain(result) == plain(single.step(actions))
        truncations += result[3].sum()
    assert (truncations > 0) == (beyond_the_day <= 0)


def test_environments_with_one_seed_share_a_day_and_play_it_apart():
    options, seeds = {"num_envs": 3, "scenario": random_city(0)}, [4, 7, 4]
    native, single = gym.make_vec(ID, **options), gym.make_vec(ID, vectorization_mode="sync", **options)
    assert plain(native.reset(seed=seeds)) == plain(single.reset(seed=seeds))
    native.action_space.seed(0)
    for _ in range(20):
        actions = native.action_space.sample()
        assert plain(native.step(actions)) == plain(single.step(actions))
        first, other, twin = (env.simulator.day for env in native.envs)
        assert first is twin is not other


def test_bad_use():
    with pytest.raises(RideHailError, match="max_episode_steps must be a whole number"):
        gym.make_vec(ID, 2, max_episode_steps=0)
    with pytest.raises(RideHailError, match="sync"):
        gym.make_vec(ID, 2, matcher=lambda market: ([], []))
    envs = gym.make_vec(ID, 2, scenario=random_city(0), autoreset_mode=AutoresetMode.DISABLED)
    actions = np.zeros(envs.action_space.shape)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(actions)
    envs.reset()
    with pytest.raises(RideHailError, match="shape"):
        envs.step(actions[0])
    with pytest.raises(gym.error.ResetNeeded):
        [envs.step(actions) for _ in range(9)]


def test_a_numpy_seed_is_the_same_seed():
    envs = gym.make_vec(ID, 2, scenario=random_city(1), threads=1)
    days = []
    for seed in (3, np.int64(3), np.array([3, 4])):
        envs.reset(seed=seed)
        days.append([env.simulator.day.key for env in envs.unwrapped.envs])
    assert days[0] == days[1] == days[2]


FORKING = """
import multiprocessing, threading, time

def step():
    import gymnasium as gym
    envs = gym.make_vec("ridehail_gym:RideHail-Toy-v0", 4, threads=2)
    envs.reset(seed=0)
    assert sum(envs.step(envs.action_space.sample())[4]["completed"].sum() for _ in range(20))

def fork():
    child = multiprocessing.get_context("fork").Process(target=step, daemon=True)
    child.start()
    child.join(200)
    print(child.exitcode)

import numba, numpy, torch

@numba.njit(parallel=True)
def total(numbers):
    return numbers.sum()

torch.set_num_threads(2)
torch.ones(10**6).exp().sum()
total(numpy.ones(100))
fork()  # which is the first to import the package
step()

def compile_slowly():
    with numba.core.compiler_lock.global_compiler_lock:
        has_begun.set()
        time.sleep(0.5)

has_begun = threading.Event()
threading.Thread(target=compile_slowly).start()
has_begun.wait()
fork()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_fork_can_step_after_its_parent_used_threads_of_torch_numba_or_ours():
    assert subprocess.check_output([sys.executable, "-c", FORKING], text=True) == "0\n0\n"
