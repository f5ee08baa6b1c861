"""A run's scores on the tuning days of its scenarios, and those of the policies beside it on its curve."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ridehail_gym import Scenario
from ridehail_gym.envs.reward import Reward
from ridehail_train.algorithms.base import in_v1_cities
from ridehail_train.archive import Arrays
from ridehail_train.run_folder.record import Run
from ridehail_train.tuning_days import batch_means, batch_reward, mma_means, policy_means

Measure = Literal["completed", "reward"]


class Means(NamedTuple):
    completed: float
    relocations: float
    reward: float


class Scoring:
    def __init__(self, run: Run, scenarios: Sequence[Scenario]) -> None:
        self._run, self._scenarios = run, run.row.tuning_scenarios(run.settings, scenarios)
        self.is_relative = len(self._scenarios) > 1  # rewards are then percentages of batch matching's
        objectives = [each.rules.objective for each in self._scenarios]
        self.measure: Measure = "completed" if objectives == ["completed"] else "reward"  # to draw and print

    def of_weights(self, weights: Arrays) -> Means:
        def play(scenario: Scenario, reward: Reward, days: int) -> np.ndarray:
            agent = self._run.row.agent(scenario, self._run.settings, weights)
            return policy_means(agent, scenario, reward, days)

        return self._pooled(play)

    def references(self, with_mma: bool) -> dict[str, float]:
        """The run's measure, for batch matching and the planners on the same days."""
        players: dict[str, Callable[..., np.ndarray]] = {"batch": batch_means} | (
            {"MMA": mma_means} if with_mma else {}
        )
        if with_mma and in_v1_cities(self._scenarios):
            players["mma-priced"] = partial(mma_means, priced=True)
        return {name: getattr(self._pooled(play), self.measure) for name, play in players.items()}

    def _pooled(self, play: Callable[..., np.ndarray]) -> Means:
        rows = []
        for scenario in self._scenarios:
            case = scenario, self._run.row.reward(self._run.settings, scenario), self._run.tune_days
            rows.append(play(*case) * [1, 1, 100 / batch_reward(*case) if self.is_relative else 1])
        return Means(*np.mean(rows, axis=0).tolist())
