"""What value-net's gain comes from: its parts one at a time, and rules that ignore demand.

Usage: python benchmarks/value_net.py SCENARIO RUN [DAYS], after `ridehail train value-net --out RUN`.
With shared rides it plays two blind rules, whose numbers were tuned on a tuning day of nyc-pool.
"""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from timing import verdict

from ridehail_agents.value_net import ValueNet
from ridehail_eval import evaluate
from ridehail_gym import Scenario
from ridehail_gym.engine.interface import DELAY_WEIGHT
from ridehail_gym.policy import Observation
from ridehail_train import load_agent


class MovesOnly(ValueNet):
    def advantages(self, observation: Observation) -> np.ndarray:
        return 1e6 - observation["pickup_s"].astype(float)


class OneValue(ValueNet):
    """The same in every place and at every time, so no move ever gains."""

    level = 0.0

    def outputs(self, points: np.ndarray, zones: np.ndarray, date: int) -> np.ndarray:
        outputs = np.zeros((len(points), self.weights["last"].size // self.settings.width), np.float32)
        outputs[:, 0] = self.level
        return outputs


class Refusing(ValueNet):
    """Batch matching's insertions, but none that costs `level` seconds more than the rider's direct drive."""

    level = np.inf

    def advantages(self, observation: Observation) -> np.ndarray:
        cost = observation["added_s"] + DELAY_WEIGHT * (
            observation["delay_s"] + observation["others_delay_s"]
        )
        return (1e4 - cost) * (cost - observation["trip_s"][:, None] < self.level) * observation["mask"]


def variant(agent: ValueNet, kind: type[ValueNet], moves: bool, level: float, scenario: Scenario) -> Any:
    policy = kind(scenario, agent.weights, replace(agent.settings, relocation=moves))
    policy.level = level
    return policy


def mean_value(agent: ValueNet) -> float:
    """Over the zones and times of a week's requests."""
    dates = range(7)
    requests = np.array([agent.scenario.expected_requests(date) for date in dates])
    values = np.array([agent.outlook(date).values[: requests.shape[1]] for date in dates])
    return float(np.average(values, weights=requests))


def main(scenario: str, run: str, days: int | str = 10) -> None:
    agent = load_agent(run, scenario)
    policies: dict[str, Any] = {"value-net": run}
    if agent.scenario.rules.seats > 1:
        policies |= {
            "one value everywhere": partial(variant, agent, OneValue, False, 1.2),
            "refusing long insertions": partial(variant, agent, Refusing, False, 700),
        }
    else:
        policies |= {
            "its matching, with no moves": partial(variant, agent, ValueNet, False, 0),
            "its moves, with nearest's matching": partial(variant, agent, MovesOnly, True, 0),
            "one value everywhere: its mean": partial(variant, agent, OneValue, False, mean_value(agent)),
            "no value: the best-paid pairs": partial(variant, agent, OneValue, False, 0),
        }
    results = evaluate(scenario, policies, days=int(days), jobs=1)  # batch matching is nearest in a city
    print(results)
    if int(days) > 1:
        print(verdict(results.summary["gain_low_pct"][0] > 0, "an interval above zero"))


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
