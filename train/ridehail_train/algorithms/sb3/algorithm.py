"""Stable-Baselines3's algorithms, on-policy and off-policy, as rows of the table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, ClassVar

from ridehail_agents.extra import require_train_extra
from ridehail_gym import Policy, Scenario
from ridehail_gym.envs.controls import own_control
from ridehail_gym.envs.reward import Reward
from ridehail_train.algorithms.base import Algorithm, Learner, Plan, Task, in_v1_cities, v1_steps
from ridehail_train.algorithms.sb3.settings import NeuralSettings, Recipe
from ridehail_train.archive import Arrays

_OUR_SETTINGS = (
    *("control", "network", "width", "envs", "copies", "log_std_init", "noise", "imitation_days"),
    *("alpha", "pickup_weight", "imbalance_weight", "noise_steps", "by_values"),
)
_STAGES = 20
_STAGES_FOR_ANY_CITY = 10  # those runs are short, and scoring would take much of their time
_STAGES_IN_V1 = 4


class NeuralAlgorithm(Algorithm[Any]):
    """Its name, in capitals, is that of its class in Stable-Baselines3."""

    libraries = ("stable-baselines3", "torch")
    shared_policy: ClassVar[str]  # in `ridehail_agents.sb3`
    # What changes for a network that the zones share, under the zones control.
    any_city_settings: ClassVar[Mapping[str, Any]]
    any_city_steps: ClassVar[int]

    def defaults_for(self, scenarios: Sequence[Scenario], options: Mapping[str, Any]) -> NeuralSettings:
        own = own_control(scenarios[0]) if len(scenarios) == 1 else "zones"
        if options.get("control", own) == "zones":
            tuned = {} if options.get("network") == "flat" else {"width": 16, **self.any_city_settings}
            tuned |= {"by_values": in_v1_cities(scenarios)}
            return replace(self.defaults, control="zones", alpha=None, **tuned)
        if scenarios[0].rules.objective != "completed":
            return replace(self.defaults, alpha=None)
        return self.defaults

    def unsaid(self, settings: NeuralSettings, scenario: Scenario) -> dict[str, Any]:
        return super().unsaid(settings, scenario) | {"control": own_control(scenario)}

    def plays_any_city(self, settings: NeuralSettings) -> bool:
        return settings.control == settings.network == "zones"

    def uses_extras(self, settings: NeuralSettings) -> bool:
        return settings.control == "zones"

    def sets_prices(self, settings: NeuralSettings) -> bool:
        return settings.control == "zones"

    def reward(self, settings: NeuralSettings, scenario: Scenario) -> Reward:
        return Reward.of(scenario, **settings.reward_weights)

    def plan(self, settings: NeuralSettings, scenarios: Sequence[Scenario]) -> Plan:
        # Each stage starts new days, so one shorter than a day would never see the evening.
        rollout, longest = self.recipe(settings, 1).rollout, max(each.clock.steps for each in scenarios)
        unit = len(scenarios) * settings.envs * rollout * math.ceil(longest / rollout)
        if self.plays_any_city(settings) and in_v1_cities(scenarios):
            return Plan(v1_steps(self.any_city_steps, scenarios), _STAGES_IN_V1, unit)
        if self.plays_any_city(settings):
            return Plan(self.any_city_steps, _STAGES_FOR_ANY_CITY, unit)
        return Plan(settings.default_steps, _STAGES, unit)

    def recipe(self, settings: Any, cities: int) -> Recipe:
        """How to build the model, for training on that many cities at once."""
        options = {name: value for name, value in asdict(settings).items() if name not in _OUR_SETTINGS}
        return Recipe(self.name.upper(), self.shared_policy, options | self.changes(settings, cities), {})

    def changes(self, settings: Any, cities: int) -> dict[str, Any]:
        """Arguments for Stable-Baselines3 that are not simply the settings."""
        return {}

    def learner(self, task: Task[Any]) -> Learner:
        from ridehail_train.algorithms.sb3.learner import NeuralLearner  # imports torch

        return NeuralLearner(task, self.recipe(task.settings, len(task.scenarios)))

    def agent(self, scenario: Scenario, settings: NeuralSettings, weights: Arrays) -> Policy:
        require_train_extra()
        from ridehail_train.algorithms.sb3.networks import agent_with_weights  # imports torch

        return agent_with_weights(scenario, settings, self.recipe(settings, 1), weights)


class OnPolicy(NeuralAlgorithm):
    shared_policy = "ZoneActorCriticPolicy"
    any_city_settings: ClassVar = {"copies": 2, "gamma": 0.99, "n_steps": 72, "log_std_init": -2.0}

    def recipe(self, settings: Any, cities: int) -> Recipe:
        recipe = super().recipe(settings, cities)
        return replace(
            recipe,
            policy_options={"log_std_init": settings.log_std_init},
            rollout=settings.n_steps,
            holds_noise=self.plays_any_city(settings),
            imitation_days=settings.imitation_days,
        )


class OffPolicy(NeuralAlgorithm):
    any_city_steps = 23_040
    any_city_settings: ClassVar = {
        "n_steps": 24,
        "gamma": 0.99,
        "batch_size": 64,
        "buffer_size": 10_000,
        "noise": 0.25,
        "learning_rate": 3e-3,
    }

    def recipe(self, settings: Any, cities: int) -> Recipe:
        return replace(
            super().recipe(settings, cities), noise=settings.noise, noise_steps=settings.noise_steps
        )
