"""Learning a driver's value offline, by temporal differences (§6.1.1)."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ridehail_agents import TD, TDSettings
from ridehail_agents.td import table_shape
from ridehail_gym import RideHailError, Scenario
from ridehail_gym.envs.reward import Reward
from ridehail_gym.policy import is_v1
from ridehail_gym.scenario import day_class
from ridehail_train.algorithms.base import Algorithm, Plan, Task
from ridehail_train.algorithms.transitions import simulate_transitions
from ridehail_train.archive import Arrays

_PRIOR_VISITS = 1e-6  # so that a state which no driver visited keeps the value it had
_STAGES = 20
# In place of the defaults where the objective is money: for both methods, and for relocation.
_FOR_MONEY: dict[str, Any] = {"gamma": 0.95, "km_cost": 0.15, "rounds": 20}
# Only a share moves each step, since a driver's mean value in a zone overstates what one more would earn.
_MOVES_FOR_MONEY: dict[str, Any] = {"temperature": 0.1, "relocation_cost": 0.15, "move_share": 0.3}
# And in place of those, where vehicles have plans.
_WITH_PLANS: dict[str, Any] = {"km_cost": 0.4, "rounds": 10}
_MOVES_WITH_PLANS: dict[str, Any] = {"move_share": 0.6}
_IN_V1: dict[str, Any] = {"km_cost": 2.0}
_MOVES_IN_V1: dict[str, Any] = {"temperature": 0.13, "relocation_cost": 0.12, "move_share": 0.25}


def td_fixed_point(transitions: np.ndarray, gamma: float, prior: np.ndarray) -> np.ndarray:
    """[intervals, zones]: the values at which the TD(0) errors of each state's transitions sum to zero.

    Replaying the transitions for ever would converge to them. One sparse solve gets there at once.
    """
    intervals, zones = prior.shape
    state = transitions["interval"] * zones + transitions["zone"]
    visits = np.bincount(state, minlength=prior.size) + _PRIOR_VISITS
    earned = np.bincount(state, transitions["earned"], prior.size) + _PRIOR_VISITS * prior.ravel()
    goes_on = transitions["interval"] + transitions["delay"] < intervals
    delay = transitions["delay"][goes_on]
    following = (transitions["interval"][goes_on] + delay) * zones + transitions["next_zone"][goes_on]
    successors = sparse.csr_array((gamma**delay, (state[goes_on], following)), shape=(prior.size,) * 2)
    system = (sparse.diags_array(visits) - successors).tocsc()
    # Time runs one way, so in its own order the system is all but triangular.
    return spsolve(system, earned, permc_spec="NATURAL").reshape(prior.shape)


def round_steps(scenario: Scenario, settings: TDSettings) -> int:
    return settings.days_per_round * table_shape(scenario)[0] * scenario.clock.steps


class TDLearner:
    """In each round, simulate training days under the table, and move it towards the values they show."""

    def __init__(self, scenario: Scenario, settings: TDSettings, seed: int) -> None:
        self.steps, self.unit = 0, round_steps(scenario, settings)
        self._scenario, self._settings = scenario, settings
        self._first_day = int(np.random.default_rng(seed).integers(2**62))
        self._values = np.zeros(table_shape(scenario))

    def learn(self, steps: int, report: Callable[[int], None] = lambda steps: None) -> None:
        for _ in range(steps // self.unit):
            for index, days in self._simulate_round().items():
                values, transitions, gamma = self._values[index], np.concatenate(days), self._settings.gamma
                fitted = td_fixed_point(transitions, gamma, values)
                if self._scenario.rules.has_plans and not values.any():
                    # Cruising leaves many states unvisited. They start at their interval's mean, not at 0.
                    usual = fitted.sum(1, keepdims=True) / (fitted != 0).sum(1, keepdims=True).clip(1)
                    fitted = td_fixed_point(transitions, gamma, np.broadcast_to(usual, fitted.shape))
                values += (self._settings.step_size if values.any() else 1) * (fitted - values)
            self.steps += self.unit
            report(self.steps)

    def _simulate_round(self) -> dict[int, list[np.ndarray]]:
        """Transitions by class of day. Seeds count up, and so go through all weekdays and real days."""
        policy = TD(self._scenario, self.weights()["values"], self._settings)
        day_steps = self._scenario.clock.steps
        first = self._first_day + self.steps // day_steps
        by_class = defaultdict(list)
        for seed in range(first, first + self.unit // day_steps):
            date, transitions = simulate_transitions(policy, self._scenario, seed)
            by_class[day_class(date) % len(self._values)].append(transitions)
        return by_class

    def weights(self) -> Arrays:
        values = self._values.copy()
        seen = values.any((1, 2))
        if seen.any():  # a class of day that training has not met borrows from the others
            values[~seen] = values[seen].mean(0)
        return {"values": values}

    def state(self) -> Arrays:
        return {"values": self._values}

    def restore(self, steps: int, state: Arrays) -> None:
        self.steps, self._values[:] = steps, state["values"]

    def close(self) -> None:
        """Nothing is open."""


class TDTable(Algorithm[TDSettings]):
    length_setting = "rounds"
    playing_options = ("relocation", "km_cost", "temperature", "relocation_cost", "move_share")

    def defaults_for(self, scenarios: Sequence[Scenario], options: Mapping[str, Any]) -> TDSettings:
        if scenarios[0].rules.objective == "completed":
            return self.defaults
        changes, moves = _FOR_MONEY, _MOVES_FOR_MONEY
        if scenarios[0].rules.has_plans:
            changes, moves = changes | _WITH_PLANS, moves | _MOVES_WITH_PLANS
        if is_v1(scenarios[0]):
            changes, moves = changes | _IN_V1, moves | _MOVES_IN_V1
        return replace(self.defaults, **changes, **moves if self.defaults.relocation else {})

    def settings_for(self, options: Mapping[str, Any], scenarios: Sequence[Scenario]) -> TDSettings:
        return self.checked(super().settings_for(options, scenarios))

    def checked(self, settings: TDSettings) -> TDSettings:
        """One TD method must not be reported under the other's name."""
        if settings.relocation != self.defaults.relocation:
            raise RideHailError(f"relocation is not an option of {self.name}. Choose td or td-relocation.")
        return settings

    def plan(self, settings: TDSettings, scenarios: Sequence[Scenario]) -> Plan:
        unit = round_steps(scenarios[0], settings)
        return Plan(settings.rounds * unit, _STAGES, unit)

    def learner(self, task: Task[TDSettings]) -> TDLearner:
        return TDLearner(task.scenarios[0], task.settings, task.seed)

    def agent(self, scenario: Scenario, settings: TDSettings, weights: Arrays) -> TD:
        return TD(scenario, weights["values"], settings)

    def reward(self, settings: TDSettings, scenario: Scenario) -> Reward:
        counts_requests = scenario.rules.objective == "completed"
        return Reward.of(scenario, settings.relocation_cost if counts_requests else None)
