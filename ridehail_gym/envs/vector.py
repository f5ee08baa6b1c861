"""The native vector environment."""

import copy
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array

from ridehail_gym.engine.world.state import TALLY
from ridehail_gym.envs.batch import Batch
from ridehail_gym.envs.controls.compiled import CompiledControl
from ridehail_gym.envs.pair_batch import PairBatch
from ridehail_gym.envs.single import RideHailEnv, option_names
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.simulation.day import draw_day
from ridehail_gym.simulation.simulator import TALLY_NAMES
from ridehail_gym.support.errors import RideHailError, check_choice, check_number
from ridehail_gym.support.options import check_keywords


class RideHailVectorEnv(VectorEnv):
    """Many days, stepped in one compiled call over threads. `gym.make_vec` makes one.

    It gives the same trajectories as a `SyncVectorEnv` of `RideHailEnv`. All its days end on the same step,
    except under `control="pairs"`. There all days' rows are in one batch, and `env` gives the day of each.

    Args:
        num_envs: The number of days that run side by side.
        scenario: A name, a file or a `Scenario`.
        threads: At most, and by default, the number of cores. It changes no result.
        autoreset_mode: When a new day starts, as in Gymnasium.
        max_episode_steps: Truncates the days, as `TimeLimit` does.
        **env_options: Any argument of `RideHailEnv`, but for the dispatch control and a Python matcher.

    Attributes:
        envs: The `RideHailEnv` of each day. Read them, and leave the stepping to this class.
        scenario: The `Scenario` that they all play.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "toy",
        *,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **env_options: Any,
    ) -> None:
        own = ["threads", "autoreset_mode", "max_episode_steps", "disable_env_checker"]
        check_keywords(env_options, own + option_names(), "environment")
        env_options.pop("disable_env_checker", None)  # an argument of gym.make; there is no checker here
        self.max_episode_steps = None if max_episode_steps == -1 else max_episode_steps  # as gym.make has it
        if self.max_episode_steps is not None:
            check_number("max_episode_steps", max_episode_steps, 1, whole=True)
        check_number("num_envs", num_envs, 1, whole=True)
        cores = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        threads = cores if threads is None else threads
        check_number("threads", threads, 1, whole=True)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, (mode.value for mode in AutoresetMode))
        if env_options.get("render_mode") == "human":
            raise RideHailError(
                'To watch many days, pass render_mode="rgb_array" and use gym.wrappers.vector.HumanRendering.'
            )
        first = RideHailEnv(scenario, **env_options)
        if callable(first.matcher):
            raise RideHailError(
                'A Python matcher cannot run on threads. Use gym.make_vec with vectorization_mode="sync", '
                "or the make_vec_env of Stable-Baselines3."
            )
        if first.control == "dispatch":
            raise RideHailError(
                'The dispatch control cannot run on threads. Use control="pairs", which can, or gym.make_vec '
                'with vectorization_mode="sync".'
            )
        self._control: Any = first.controller
        self.envs = [first, *(copy.copy(first) for _ in range(num_envs - 1))]  # all share one control
        self.num_envs, self.threads, self.scenario = num_envs, min(threads, cores, num_envs), first.scenario
        self.autoreset_mode, self.render_mode = AutoresetMode(autoreset_mode), first.render_mode
        self.metadata = first.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = first.observation_space, first.action_space
        self._pairs = PairBatch(self) if first.control == "pairs" else None
        self.observation_space, self.action_space = (
            self._pairs.spaces()
            if self._pairs
            else (batch_space(first.observation_space, num_envs), batch_space(first.action_space, num_envs))
        )
        self._batch: Batch | None = None
        self._steps = 0  # since the last reset

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_batch": None}  # it holds addresses, so a copy builds its own

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a day in every environment.

        Args:
            seed: The day of the first, with the next days for the others; or one seed for each. None draws
                the days. Environments that are given the same seed play the same day.
            options: Only Gymnasium's `reset_mask`, which must name them all unless `control="pairs"`.

        Returns:
            The first observations, and tallies of zeros.
        """
        options = dict(options or {})
        mask = np.array(options.pop("reset_mask", np.ones(self.num_envs)), bool)
        if self._pairs and mask.shape != (self.num_envs,):
            raise RideHailError(f"The reset_mask needs a flag for each of the {self.num_envs} environments.")
        if not (self._pairs or mask.all()):
            raise RideHailError("All days of a RideHailVectorEnv end together. Reset all of them.")
        if seed is None or isinstance(seed, int | np.integer):
            seed = [None if seed is None else int(seed) + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise RideHailError(f"Give one seed, or one for each of the {self.num_envs} environments.")
        starts = self._start_days(np.broadcast_to(mask, self.num_envs), seed, options)
        self._batch, self._steps = None, 0
        observations = self._pairs.observe() if self._pairs else self._stacked(starts)
        return observations, self._reward_and_info(np.zeros(self.num_envs, TALLY))[1]

    def _start_days(self, mask: np.ndarray, seeds: Any = None, options: Any = None) -> list[Any]:
        envs = {index: self.envs[index] for index in np.flatnonzero(mask)}
        chosen = [
            env.choose_day(None if seeds is None else seeds[index], options) for index, env in envs.items()
        ]
        distinct = list(dict.fromkeys(chosen))  # a day is only read, so it can be shared
        with ThreadPoolExecutor(self.threads) as pool:  # drawing a day is compiled, and releases the GIL
            spread = pool.map if self.threads > 1 else map
            days = dict(
                zip(distinct, spread(lambda own: draw_day(self.scenario, *own), distinct), strict=True)
            )
        if self._pairs:
            self._pairs.restart(mask)
        return [env.start_day(days[own])[0] for env, own in zip(envs.values(), chosen, strict=True)]

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Run one interval of every day.

        Args:
            actions: One for each environment along the first axis, or a score for each row. If any is
                refused, nothing changes.

        Returns:
            Observations, rewards, terminations and truncations, and the tallies as a dict of arrays.
        """
        if self._pairs:
            return self._pairs.step(actions)
        simulator, never = self.envs[0].simulator, np.zeros(self.num_envs, bool)
        if simulator.done or self._steps == self.max_episode_steps:
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise ResetNeeded("The days are over. Call reset() before stepping again.")
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), never.copy(), never, info
        if simulator.host:
            observations, tallies = self._advance_in_turn(actions)
        else:
            observations, tallies = self._advance(self._control.checked(actions, (self.num_envs,)))
        rewards, info = self._reward_and_info(tallies)
        self._steps += 1
        terminated, cut = np.full(self.num_envs, simulator.done), self._steps == self.max_episode_steps
        if (simulator.done or cut) and self.autoreset_mode == AutoresetMode.SAME_STEP:
            last = np.empty(self.num_envs, object)
            for index, env in enumerate(self.envs):
                last[index] = env._observe(env.simulator)
            final = {"final_obs": last, "_final_obs": ~never, "final_info": info, "_final_info": ~never}
            observations, info = self.reset()
            info |= final
        return observations, rewards, terminated, ~never if cut else never, info

    def render(self) -> tuple[Any, ...]:
        """Draw each day as it is now.

        Returns:
            An RGB array for each, with `render_mode="rgb_array"`.
        """
        return tuple(env.render() for env in self.envs)

    def close_extras(self, **kwargs: Any) -> None:
        """Close every environment.

        Args:
            **kwargs: Ignored.
        """
        for env in getattr(self, "envs", ()):  # Gymnasium 1.2 also closes one whose arguments were refused
            env.close()

    def _advance(self, actions: np.ndarray) -> tuple[Any, np.ndarray]:
        control = self._control
        self._batch = self._batch or Batch(control, [env.simulator for env in self.envs], self.threads)
        if isinstance(control, CompiledControl):
            encoded = np.empty((self.num_envs, *control.encoded_shape), np.float32)
            tallies = self._batch.step(actions, encoded)
            if encoded.shape == self.observation_space.shape:
                return encoded, tallies
        else:
            for env, action in zip(self.envs, actions, strict=True):
                control.write(env.simulator, action)
            nothing = np.empty((self.num_envs, 0), np.float32)
            tallies = self._batch.step(nothing, nothing)
        return self._stacked([control.observe(env.simulator) for env in self.envs]), tallies

    def _advance_in_turn(self, actions: Any) -> tuple[Any, Any]:
        """Extensions are Python, so threads would gain them nothing."""
        extras, batch, tallies = self.envs[0].extras, (self.num_envs,), []
        actions, outputs = extras.split(actions, batch) if extras else (actions, {})
        for index, action in enumerate(self._control.checked(actions, batch)):
            simulator: Any = self.envs[index].simulator
            simulator.host.outputs = {name: chosen[index] for name, chosen in outputs.items()}
            self._control.write(simulator, action)
            tallies.append(simulator.run_interval())
        names = dict.fromkeys(name for tally in tallies for name in tally)
        columns = {name: np.array([tally.get(name, 0.0) for tally in tallies]) for name in names}
        return self._stacked([env._observe(env.simulator) for env in self.envs]), columns

    def _stacked(self, observations: list[Any]) -> Any:
        space = self.single_observation_space
        empty: Any = create_empty_array(space, self.num_envs)
        return concatenate(space, observations, empty)

    def _reward_and_info(self, tallies: Any) -> tuple[np.ndarray, dict[str, Any]]:
        info = tallies if isinstance(tallies, dict) else {name: tallies[name] for name in TALLY_NAMES}
        rewards = self.envs[0].reward.add_parts(info)
        info.update(zip(_mask_names(*info), np.ones((len(info), self.num_envs), bool), strict=True))
        return rewards, info


@cache
def _mask_names(*names: str) -> list[str]:
    return [f"_{name}" for name in names]
