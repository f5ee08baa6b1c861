"""Learning a neural value of a driver's place and time by temporal differences (Tang et al. 2019)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ridehail_agents.value_net import ValueNet, ValueNetSettings
from ridehail_agents.value_net.network import FIXED, features, forward, initial_weights
from ridehail_gym import RideHailError, Scenario
from ridehail_train.algorithms.base import Algorithm, Plan, Task
from ridehail_train.algorithms.driver_steps import (
    day_steps,
    driver_steps,
    play_day,
    step_dtype,
    training_scenario,
)
from ridehail_train.algorithms.plan_steps import play_planned_day
from ridehail_train.archive import Arrays

_KEPT_EACH_DAY = 30_000  # steps
_DAYS, _STAGES = 42, 3  # a tuning day, at every tick, costs more than a training day
# Where vehicles have plans, a day gives many more steps. These were tuned on tuning days.
_DAYS_WITH_PLANS = 12
_WITH_PLANS: dict[str, Any] = {"updates": 200, "memory_days": 3, "learning_rate": 2e-3, "sure_gain": 0.6}
_WITH_SEATS: dict[str, Any] = {"pickup_cost": 2.0, "delay_cost": 0.7, "sure_gain": 2.0}


class ValueNetLearner:
    """Play a training day by the network, and then fit it to the steps of the latest days."""

    def __init__(self, scenario: Scenario, settings: ValueNetSettings, seed: int, total_steps: int) -> None:
        self.steps, self.unit = 0, day_steps(scenario, settings)
        self._training_scenario = training_scenario(scenario, settings)
        self._scenario, self._settings, self._total_steps = scenario, settings, total_steps
        self._first_day = int(np.random.default_rng(seed).integers(2**62))
        self._weights = initial_weights(scenario, settings.width, seed)
        outputs = self._weights["last"].size // settings.width
        self._memory = np.zeros(0, step_dtype((outputs,) if scenario.rules.has_plans else ()))

    def learn(self, steps: int, report: Callable[[int], None] = lambda steps: None) -> None:
        from ridehail_agents.sb3.threads import one_thread  # imports torch, which playing does not need

        for _ in range(steps // self.unit):
            day = self._first_day + self.steps // self.unit  # seeds count up, and so go through the week
            rng = np.random.default_rng(day)
            with threadpool_limits(1), one_thread():
                self._remember(day, rng)
                if len(self._memory):
                    self._fit(rng)
            self.steps += self.unit
            report(self.steps)

    def _remember(self, day: int, rng: np.random.Generator) -> None:
        # With these costs the rivals would score too little, and so the values would be too high.
        plain = replace(self._settings, pickup_cost=0, delay_cost=0)
        policy = ValueNet(self._training_scenario, self._weights, plain)
        if self._scenario.rules.has_plans:
            date, steps = play_planned_day(policy, day)
        else:
            date, spells, rival_scores = play_day(policy, day)
            steps = driver_steps(policy, spells, self._settings.rivalry * rival_scores)
        steps["kind"], steps["day"] = policy.kind_of(date), day
        recent = self._memory[self._memory["day"] > day - self._settings.memory_days]
        self._memory = np.concatenate([recent, steps[rng.permutation(len(steps))[:_KEPT_EACH_DAY]]])

    def _fit(self, rng: np.random.Generator) -> None:
        """The tensors share their memory with the weights, so each update shows in both."""
        import torch

        settings, weights = self._settings, self._weights
        tensors = {
            name: torch.from_numpy(weights[name]).requires_grad_() for name in weights if name not in FIXED
        }
        rate = settings.learning_rate * (1 - self.steps / self._total_steps)
        optimiser = torch.optim.Adam(tensors.values(), rate)
        for _ in range(settings.updates):
            batch = self._memory.take(rng.integers(len(self._memory), size=settings.batch_size))
            targets = batch["reward"] + _values(weights, *self._inputs(batch, 1))
            values = _values(tensors, *map(torch.from_numpy, self._inputs(batch, 0)))
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(values, torch.from_numpy(targets)).backward()
            optimiser.step()
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise RideHailError("Training diverged. Start again with a lower learning_rate.")

    def _inputs(self, batch: np.ndarray, end: int) -> tuple[np.ndarray, ...]:
        """The network's and the weights of its outputs, at the start (0) or the end (1) of each step."""
        waves = features(self._weights["waves"], batch["point"][:, end])
        return waves, batch["zone"][:, end].copy(), batch["kind"].copy(), batch["weight"][:, end].copy()

    def weights(self) -> Arrays:
        return {name: array.copy() for name, array in self._weights.items()}

    def state(self) -> Arrays:
        return {**self._weights, "memory": self._memory}

    def restore(self, steps: int, state: Arrays) -> None:
        self.steps, self._memory = steps, state["memory"]
        for name, array in self._weights.items():
            array[:] = state[name]

    def close(self) -> None:
        """Nothing is open."""


def _values(weights: Mapping[str, Any], *inputs: Any) -> Any:
    outputs, factors = forward(weights, *inputs[:-1]), inputs[-1]
    return (outputs.reshape(factors.shape) * factors).reshape(len(factors), -1).sum(1)


class ValueNetwork(Algorithm[ValueNetSettings]):
    libraries = ("torch",)
    playing_options = ("relocation", "move_every_s", "sure_gain", "pickup_cost", "delay_cost")

    def defaults_for(self, scenarios: Sequence[Scenario], options: Mapping[str, Any]) -> ValueNetSettings:
        rules = scenarios[0].rules
        if not rules.has_plans:
            return self.defaults
        return replace(self.defaults, **_WITH_PLANS | (_WITH_SEATS if rules.seats > 1 else {}))

    def plan(self, settings: ValueNetSettings, scenarios: Sequence[Scenario]) -> Plan:
        unit = day_steps(scenarios[0], settings)
        return Plan((_DAYS_WITH_PLANS if scenarios[0].rules.has_plans else _DAYS) * unit, _STAGES, unit)

    def learner(self, task: Task[ValueNetSettings]) -> ValueNetLearner:
        return ValueNetLearner(task.scenarios[0], task.settings, task.seed, task.steps)

    def agent(self, scenario: Scenario, settings: ValueNetSettings, weights: Arrays) -> ValueNet:
        return ValueNet(scenario, weights, settings)
