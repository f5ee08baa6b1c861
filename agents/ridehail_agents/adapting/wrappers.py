"""A frozen copy of what stood between an agent and our environment while it trained."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector, wrappers

from ridehail_agents.adapting.actors import is_instance, map_parts
from ridehail_agents.adapting.copying import thorough_copy
from ridehail_agents.adapting.interfaces import Spaces
from ridehail_agents.adapting.zone_rows import ZoneRows, parallel_env_in
from ridehail_gym import RideHailEnv, RideHailError, RideHailVectorEnv
from ridehail_gym.envs.controls import options_of
from ridehail_gym.envs.reward import Reward
from ridehail_gym.simulation.matcher import Matcher

# These check, record or cut episodes. None changes an observation or an action.
_ONLOOKERS = (
    wrappers.Autoreset,
    wrappers.HumanRendering,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.RenderCollection,
    wrappers.TimeLimit,
)


class Layer:
    """What a wrapper of a vector environment does, for one day."""

    def observation(self, observation: Any, starting: bool) -> Any:
        return observation

    def action(self, action: Any) -> Any:
        return action


@dataclass(eq=False)
class Wrappers:
    inner: Spaces  # beneath them all
    matcher: Matcher | None = None
    stack: gym.Env[Any, Any] | None = None  # those of a single environment, around a `_Socket`
    layers: list[Layer] = field(default_factory=list)  # those above it, the innermost first
    room: dict[str, Any] = field(default_factory=dict)  # the options of its control
    gives_rows: bool = False  # whether the stack gives a row for each zone's agent
    rewards: list[str] = field(default_factory=list)  # the wrappers and weights that change the reward
    steppers: list[str] = field(default_factory=list)  # the wrappers whose own `step` may do so

    def __bool__(self) -> bool:
        return self.stack is not None or bool(self.layers)

    def around(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        """A new copy of the single environment's wrappers."""
        assert self.stack is not None
        env = env if env is env.unwrapped else _SeeThrough(env)
        return _WholeDay(thorough_copy(self.stack, {id(self.stack.unwrapped): env}))


def wrappers_of(env: Any) -> Wrappers:
    """Read one of Gymnasium or PettingZoo. A vector's first one stands for all."""
    if (zones := parallel_env_in(env)) is not None:
        if zones is zones.unwrapped:
            return replace(_of_single(zones.single_env), inner=Spaces.of(zones))
        return replace(_of_single(ZoneRows(zones)), gives_rows=True)
    if isinstance(env, gym.Env):
        return _of_single(env)
    if isinstance(env, vector.VectorWrapper):
        found = wrappers_of(env.env)
        found.layers += _vector_layers(env)
        found.rewards += [type(env).__name__] * isinstance(env, vector.VectorRewardWrapper)
        return found
    if isinstance(env, RideHailVectorEnv | vector.SyncVectorEnv):
        return _of_single(env.envs[0])
    if isinstance(env, vector.AsyncVectorEnv):
        with env.env_fns[0]() as twin:  # with no statistics, so one that needs them is refused
            return _of_single(twin)
    raise RideHailError(
        f"Cannot take wrappers from {type(env).__name__}. Give an environment of Gymnasium, "
        "Stable-Baselines3 or PettingZoo, or apply the wrappers' work in a function of obs."
    )


def check_has_statistics(wrapper: Any) -> None:
    statistics = getattr(wrapper, "obs_rms", {})
    parts = list(statistics.values()) if isinstance(statistics, dict) else [statistics]
    if parts and all(np.all(part.mean == 0) and np.all(part.var == 1) for part in parts):
        raise RideHailError(
            f"This {type(wrapper).__name__} has no statistics. Give the environment that trained the agent, "
            "or set obs_rms to the one that it had. Those of other processes cannot be read."
        )


class _Socket(gym.Env[Any, Any]):
    """Holds the place of the environment of each day."""

    def __init__(self, spaces: Spaces) -> None:
        self.observation_space, self.action_space = spaces


class _SeeThrough(gym.Wrapper[Any, Any, Any, Any]):
    """The innermost wrapper trained on our environment itself, and may read its attributes."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unwrapped, name)


class _WholeDay(gym.Wrapper[Any, Any, Any, Any]):
    """Days are paired and measured interval by interval, which no wrapper may upset."""

    env: Any

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        started = self.env.reset(seed=seed, options=options)
        base = self.env.unwrapped
        if base.np_random_seed != seed or base.simulator.interval != base.scenario.clock.first_interval:
            raise RideHailError("A wrapper's reset changes the seed or takes steps. Leave that one out.")
        return started

    def step(self, action: Any) -> Any:
        before = self.env.unwrapped.simulator.interval
        stepped = self.env.step(action)
        if not before <= self.env.unwrapped.simulator.interval <= before + 1:
            raise RideHailError(
                "A wrapper skips steps or resets. Leave that one out; for longer steps, set interval_s."
            )
        return stepped


def _of_single(env: gym.Env[Any, Any]) -> Wrappers:
    base = env.unwrapped
    if not isinstance(base, RideHailEnv):  # someone's own environment, which may hold ours anywhere
        return Wrappers(Spaces.of(env))
    found = Wrappers(Spaces.of(base), base.matcher)
    found.room = options_of(base.controller, base.control)
    plain = vars(Reward.of(base.scenario))
    found.rewards = [f"{name}={value}" for name, value in vars(base.reward).items() if value != plain[name]]
    for wrapper in _chain(env):
        kind = type(wrapper)
        if isinstance(wrapper, gym.RewardWrapper):
            found.rewards.append(kind.__name__)
        elif not (_only_looks(wrapper) or kind.step.__module__.startswith(("gymnasium.", "ridehail_"))):
            found.steppers.append(kind.__name__)
    while isinstance(env, gym.Wrapper) and (_only_looks(env) or _only_rewards(env)):
        env = env.env
    if env is not base:
        skipped = {id(wrapper): wrapper.env for wrapper in _chain(env) if _only_looks(wrapper)}
        found.stack = thorough_copy(env, {id(base): _Socket(found.inner)}, skipped)
        for wrapper in _chain(found.stack):
            _freeze(wrapper)
    return found


def _chain(env: Any) -> Iterator[Any]:
    while isinstance(env, gym.Wrapper | vector.VectorWrapper):
        yield env
        env = env.env


def _only_looks(wrapper: Any) -> bool:
    return type(wrapper) in _ONLOOKERS or is_instance(wrapper, "stable_baselines3.common.monitor", "Monitor")


def _only_rewards(wrapper: Any) -> bool:
    return isinstance(wrapper, gym.RewardWrapper | wrappers.NormalizeReward)


def _freeze(wrapper: Any) -> None:
    check_has_statistics(wrapper)
    if hasattr(wrapper, "update_running_mean"):
        wrapper.update_running_mean = False


def _vector_layers(wrapper: vector.VectorWrapper) -> list[Layer]:
    if isinstance(wrapper, vector.VectorObservationWrapper | vector.VectorActionWrapper):
        return [_VectorLayer(wrapper)]
    is_gymnasiums = type(wrapper).__module__.startswith("gymnasium.")  # the rest record, or scale rewards
    if is_gymnasiums or isinstance(wrapper, vector.VectorRewardWrapper):
        return []
    raise unknown_wrapper(wrapper)


def unknown_wrapper(wrapper: Any) -> RideHailError:
    return RideHailError(
        f"Cannot tell what {type(wrapper).__name__} does to observations and actions. Give "
        "ridehail_eval.with_wrappers the agent and an environment without it, and do any work of it in a "
        "wrapper of the single environment."
    )


class _VectorLayer(Layer):
    """Gymnasium's vector wrappers take whole batches, so the day fills every row."""

    def __init__(self, wrapper: Any) -> None:
        socket = vector.VectorEnv[Any, Any, Any]()
        for name in ("num_envs", "metadata", "observation_space", "action_space"):
            setattr(socket, name, getattr(wrapper.env, name))
        socket.single_observation_space, socket.single_action_space = Spaces.of(wrapper.env)
        self._wrapper = thorough_copy(wrapper, {id(below): socket for below in _beneath(wrapper)})
        _freeze(self._wrapper)

    def observation(self, observation: Any, starting: bool) -> Any:
        return self._through("observations", observation)

    def action(self, action: Any) -> Any:
        return self._through("actions", action)

    def _through(self, method: str, value: Any) -> Any:
        if not hasattr(self._wrapper, method):
            return value
        batch = map_parts(lambda part: np.array([part] * self._wrapper.num_envs), value)
        return map_parts(lambda rows: rows[0], getattr(self._wrapper, method)(batch))


def _beneath(wrapper: Any) -> list[Any]:
    return [above.env for above in _chain(wrapper)]
