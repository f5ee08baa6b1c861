"""Training with Stable-Baselines3."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import stable_baselines3
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecMonitor, VecNormalize

from ridehail_agents.sb3 import RideHailVecEnv
from ridehail_agents.sb3.row_noise import CityNoise
from ridehail_agents.sb3.threads import one_thread
from ridehail_gym import RideHailError, Scenario
from ridehail_gym.envs.reward import Reward
from ridehail_train.algorithms.base import Task
from ridehail_train.algorithms.sb3 import model_state
from ridehail_train.algorithms.sb3.many_cities import ManyCities
from ridehail_train.algorithms.sb3.networks import policy_class_and_options, weights_of
from ridehail_train.algorithms.sb3.paired_rewards import PairedDays, PairedRollouts
from ridehail_train.algorithms.sb3.settings import NeuralSettings, Recipe
from ridehail_train.archive import Arrays
from ridehail_train.tuning_days import batch_reward

_LEAST_RATE = 0.02  # of the first learning rate, so that the last update still counts


class NeuralLearner:
    def __init__(self, task: Task[NeuralSettings], recipe: Recipe) -> None:
        settings, scenarios, logs = task.settings, task.scenarios, task.logs
        self.unit = settings.envs * len(scenarios) * recipe.rollout
        # Log about once a day. On-policy algorithms count rollouts, and the others count episodes.
        rollouts = max(1, scenarios[0].clock.steps // recipe.rollout)
        self._log_every = rollouts if recipe.rollout > 1 else self.unit
        self._seed, self._scenario, self._imitation_days = task.seed, scenarios[0], recipe.imitation_days
        days = VecMonitor(_training_days(scenarios, settings, task.threads))
        # Observations come scaled, so only rewards are normalised.
        env = VecNormalize(PairedDays(days, settings.copies), norm_obs=False, gamma=settings.gamma)
        with one_thread():
            self.model = _model(settings, recipe, env, task.seed)
        self.model.lr_schedule = lambda _: (
            settings.learning_rate * max(_LEAST_RATE, 1 - self.steps / task.steps)
        )
        self.model.set_logger(Logger(None, [TensorBoardOutputFormat(str(logs))] if logs else []))

    @property
    def steps(self) -> int:
        return self.model.num_timesteps

    def learn(self, steps: int, report: Callable[[int], None] = lambda steps: None) -> None:
        def on_step(local: dict[str, Any], _: Any) -> bool:
            report(self.steps)
            return True

        # With new days and new seeds for each stage, a checkpoint needs no running day and no generator.
        self.model.set_env(self.model.env, force_reset=True)
        self.model.set_random_seed(
            int(np.random.SeedSequence([self._seed, self.steps]).generate_state(1)[0] // 2)
        )
        with one_thread():
            if self._imitation_days and not self.steps:
                from ridehail_train.algorithms.sb3.imitation import imitate_mma  # cvxpy is slow to import

                imitate_mma(self.model.policy, self._scenario, self._imitation_days)
            try:
                self.model.learn(steps, on_step, log_interval=self._log_every, reset_num_timesteps=False)
            except ValueError:  # as torch and the environment do when they meet NaN
                self._check_finite()
                raise
            self._check_finite()

    def _check_finite(self) -> None:
        if not all(tensor.isfinite().all() for tensor in self.model.policy.parameters()):
            raise RideHailError("Training diverged. Train again with a lower learning_rate.") from None

    def weights(self) -> Arrays:
        return weights_of(self.model.policy)

    def state(self) -> Arrays:
        return model_state.state_of(self.model)

    def restore(self, steps: int, state: Arrays) -> None:
        model_state.restore(self.model, state)
        self.model.num_timesteps = steps

    def close(self) -> None:
        self.model.logger.close()
        self.model.env.close()


def _training_days(scenarios: Sequence[Scenario], settings: NeuralSettings, threads: int | None) -> VecEnv:
    options = {"control": settings.control, "split": "train", "threads": threads, **settings.reward_weights}
    options |= settings.control_options | {"plain_spaces": settings.control != "zones"}
    cities = [RideHailVecEnv(settings.envs, scenario, **options) for scenario in scenarios]
    if len(cities) == 1:
        return cities[0]
    rewards = [batch_reward(each, Reward.of(each, **settings.reward_weights)) for each in scenarios]
    return ManyCities(cities, [100 / reward for reward in rewards])


def _model(settings: NeuralSettings, recipe: Recipe, env: VecEnv, seed: int) -> Any:
    options = dict(recipe.options)
    if recipe.holds_noise:
        options |= {"use_sde": True, "rollout_buffer_class": PairedRollouts}
        options["rollout_buffer_kwargs"] = {"copies": settings.copies}
    if recipe.noise:
        zeros = np.zeros(env.action_space.shape or ())
        options["action_noise"] = (
            CityNoise(recipe.noise, recipe.noise_steps, zeros.shape[-1])
            if settings.control == "zones"
            else NormalActionNoise(zeros, zeros + recipe.noise)
        )
    policy_class, policy_options = policy_class_and_options(settings, recipe)
    algorithm = getattr(stable_baselines3, recipe.algorithm)
    return algorithm(policy_class, env, policy_kwargs=policy_options, seed=seed, device="cpu", **options)
