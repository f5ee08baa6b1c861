"""Random search for a linear policy, after Mania, Guy and Recht (2018), on paired days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from ridehail_agents.adapting.interfaces import Spaces
from ridehail_agents.linear import LinearAgent, linear_actions
from ridehail_gym import RideHailVectorEnv, Scenario
from ridehail_gym.envs.reward import Reward
from ridehail_gym.support.errors import check_choice, check_number
from ridehail_train.algorithms.base import (
    Algorithm,
    Plan,
    Task,
    ZoneSettings,
    in_v1_cities,
    v1_steps,
    ways_to_play,
)
from ridehail_train.archive import Arrays

_STAGES = 10
_LEAST_RATE = 0.2  # of the first learning rate, at the end
_DIRECTIONS_A_DAY = 2  # drawing a day costs up to a third as much as playing it


@dataclass(frozen=True)
class ARSSettings(ZoneSettings):
    default_steps: ClassVar[int] = 115_200

    control: Literal["zones"] = "zones"
    directions: int = 8  # in each round. Each is played forwards and backwards on the same day
    noise: float = 0.1  # the standard deviation of a direction's weights
    learning_rate: float = 0.06  # that of a round's step, at the start; it falls in a straight line

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("control of ars", self.control, ("zones",))
        check_number("directions", self.directions, 1, 2048, whole=True)
        check_number("noise", self.noise, 0, 100, above=True)
        check_number("learning_rate", self.learning_rate, 0, 100, above=True)


def round_steps(scenarios: Sequence[Scenario], settings: ARSSettings) -> int:
    return 2 * settings.directions * sum(scenario.clock.steps for scenario in scenarios)


def _shape_for(spaces: Any) -> tuple[int, int]:
    return 1 + spaces.observation.shape[1], spaces.action.shape[1]


class ARSLearner:
    """Each round tries random changes to the weights, and moves along each by how much it gained.

    A change and its opposite meet the same riders and drivers, so the day's luck cancels. Gains are divided
    by their spread, so neither the size of a city nor its currency matters.
    """

    def __init__(self, task: Task[ARSSettings]) -> None:
        settings, scenarios, threads = task.settings, task.scenarios, task.threads
        self.steps, self.unit = 0, round_steps(scenarios, settings)
        self._settings, self._seed, self._planned_steps = settings, task.seed, task.steps
        options = {"control": "zones", "split": "train", "threads": threads, **settings.reward_weights}
        options |= settings.control_options
        self._cities = [RideHailVectorEnv(2 * settings.directions, each, **options) for each in scenarios]
        self._weights = np.zeros(_shape_for(Spaces.of(self._cities[0])), np.float32)

    def learn(self, steps: int, report: Callable[[int], None] = lambda steps: None) -> None:
        for _ in range(steps // self.unit):
            rng = np.random.default_rng([self._seed, self.steps])
            ascent = np.sum([self._ascent(city, rng) for city in self._cities], axis=0)
            rate = self._settings.learning_rate * (1 - (1 - _LEAST_RATE) * self.steps / self._planned_steps)
            self._weights += rate * ascent / np.sqrt(len(self._cities))
            self.steps += self.unit
            report(self.steps)

    def _ascent(self, city: RideHailVectorEnv, rng: np.random.Generator) -> np.ndarray:
        """A direction of gain, whose weights are about 1 in size."""
        count = self._settings.directions
        directions = rng.standard_normal((count, *self._weights.shape), np.float32)
        tried = self._weights + self._settings.noise * np.concatenate([directions, -directions])
        days = rng.integers(2**62, size=count).repeat(_DIRECTIONS_A_DAY)[:count].tolist()
        (rows, _), returns = city.reset(seed=2 * days), np.zeros(2 * count)
        for _ in range(city.scenario.clock.steps):
            rows, rewards, *_ = city.step(linear_actions(tried, rows))
            returns += rewards
        gains = returns[:count] - returns[count:]
        return np.tensordot(gains / (np.linalg.norm(gains) or 1), directions, 1)

    def weights(self) -> Arrays:
        return {"weights": self._weights.copy()}

    def state(self) -> Arrays:
        return self.weights()

    def restore(self, steps: int, state: Arrays) -> None:
        self.steps, self._weights[:] = steps, state["weights"]

    def close(self) -> None:
        for city in self._cities:
            city.close()


class ARS(Algorithm[ARSSettings]):
    def defaults_for(self, scenarios: Sequence[Scenario], options: Mapping[str, Any]) -> ARSSettings:
        return replace(self.defaults, by_values=True) if in_v1_cities(scenarios) else self.defaults

    def plan(self, settings: ARSSettings, scenarios: Sequence[Scenario]) -> Plan:
        steps = (
            v1_steps(settings.default_steps, scenarios) if in_v1_cities(scenarios) else settings.default_steps
        )
        return Plan(steps, _STAGES, round_steps(scenarios, settings))

    def learner(self, task: Task[ARSSettings]) -> ARSLearner:
        return ARSLearner(task)

    def agent(self, scenario: Scenario, settings: ARSSettings, weights: Arrays) -> LinearAgent:
        for spaces, options in ways_to_play(scenario, "zones"):
            if weights["weights"].shape == _shape_for(spaces) and not options["plain_spaces"]:
                return LinearAgent(weights["weights"], **options, **settings.control_options)
        return LinearAgent(weights["weights"], **settings.control_options)

    def uses_extras(self, settings: ARSSettings) -> bool:
        return True

    def plays_any_city(self, settings: ARSSettings) -> bool:
        return True

    def sets_prices(self, settings: ARSSettings) -> bool:
        return True

    def reward(self, settings: ARSSettings, scenario: Scenario) -> Reward:
        return Reward.of(scenario, **settings.reward_weights)
