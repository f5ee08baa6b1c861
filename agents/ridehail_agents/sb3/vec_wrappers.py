"""The wrappers of a Stable-Baselines3 `VecEnv`, for one day at a time."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common import vec_env

from ridehail_agents.adapting.actors import map_parts
from ridehail_agents.adapting.interfaces import Spaces
from ridehail_agents.adapting.wrappers import (
    Layer,
    Wrappers,
    check_has_statistics,
    unknown_wrapper,
    wrappers_of,
)
from ridehail_agents.adapting.zone_rows import parallel_env_in
from ridehail_agents.sb3.vec_env import RideHailVecEnv
from ridehail_gym import RideHailError

_ONLOOKERS = (vec_env.VecCheckNan, vec_env.VecMonitor, vec_env.VecVideoRecorder)


def wrappers_of_vec_env(env: vec_env.VecEnv) -> Wrappers:
    if parallel_env_in(env) is not None:
        return wrappers_of(env)
    # SuperSuit's is a wrapper too, but of something that is no VecEnv.
    if isinstance(env, vec_env.VecEnvWrapper) and isinstance(env.venv, vec_env.VecEnv):
        found = wrappers_of_vec_env(env.venv)
        found.layers += _layers(env)
        return found
    if isinstance(env, vec_env.DummyVecEnv):
        return wrappers_of(env.envs[0])
    if isinstance(env, RideHailVecEnv):
        return wrappers_of(env.days)
    is_running = isinstance(env, vec_env.SubprocVecEnv) and not env.closed
    if is_running and any(
        env.env_is_wrapped(kind, 0)[0] for kind in (gym.ObservationWrapper, gym.ActionWrapper)
    ):
        raise RideHailError(
            "The wrappers in a SubprocVecEnv's processes cannot be read. Give "
            "ridehail_eval.with_wrappers(model, env) a DummyVecEnv that has the same ones."
        )
    changes_reward = is_running and env.env_is_wrapped(gym.RewardWrapper, 0)[0]
    return Wrappers(Spaces.of(env), rewards=["a RewardWrapper"] if changes_reward else [])


def _layers(wrapper: vec_env.VecEnvWrapper) -> list[Layer]:
    if isinstance(wrapper, vec_env.VecNormalize):
        return [Normaliser(wrapper)] if wrapper.norm_obs else []
    if isinstance(wrapper, vec_env.VecFrameStack):
        return [_Stacked(wrapper)]
    if isinstance(wrapper, _ONLOOKERS):
        return []
    raise unknown_wrapper(wrapper)


class Normaliser(Layer):
    """A `VecNormalize` that has left its environment cannot be copied or pickled, so this keeps its state."""

    def __init__(self, wrapper: vec_env.VecNormalize) -> None:
        check_has_statistics(wrapper)
        left_out = ("venv", "class_attributes", "returns")
        self._kind = type(wrapper)
        self._state = copy.deepcopy({key: part for key, part in vars(wrapper).items() if key not in left_out})

    def normalize_obs(self, observation: Any) -> Any:
        wrapper = self._kind.__new__(self._kind)
        wrapper.__setstate__(self._state)
        return wrapper.normalize_obs(observation)

    def observation(self, observation: Any, starting: bool) -> Any:
        return self.normalize_obs(observation)


class _Stacked(Layer):
    def __init__(self, wrapper: Any) -> None:
        own, self._space = wrapper.stacked_obs, wrapper.venv.observation_space
        parts = getattr(own, "sub_stacked_observations", None)
        self._order = {name: _order(part) for name, part in parts.items()} if parts else _order(own)
        self._depth = own.n_stack
        self._frames: Any = None

    def observation(self, observation: Any, starting: bool) -> Any:
        is_one = isinstance(observation, dict) or observation.shape == self._space.shape
        batch = map_parts(lambda part: part[None], observation) if is_one else observation
        rows = 1 if is_one else len(batch)
        if starting or self._frames is None:
            self._frames = vec_env.StackedObservations(rows, self._depth, self._space, self._order)
            stacked = self._frames.reset(batch)
        else:
            stacked, _ = self._frames.update(batch, np.zeros(rows, bool), [{}] * rows)
        return map_parts(lambda part: part[0], stacked) if is_one else stacked


def _order(frames: Any) -> str:
    return "first" if frames.channels_first else "last"
