"""A policy's means over tuning days, which training never meets and results never report."""

from functools import lru_cache
from typing import Any

import numpy as np

from ridehail_agents import Batch
from ridehail_gym import Policy, Scenario, run_day
from ridehail_gym.envs.reward import Reward
from ridehail_train.cache import cached


def policy_means(policy: Policy, scenario: Scenario, reward: Reward, days: int) -> np.ndarray:
    """Completed requests, relocations and the reward, on tuning days 0, 1, ..."""
    totals = [run_day(policy, scenario, seed, "tune") for seed in range(days)]
    return np.mean([(day["completed"], day["relocations"], reward.add_parts(day)) for day in totals], axis=0)


@lru_cache(16)
def batch_means(scenario: Scenario, reward: Reward, days: int) -> np.ndarray:
    return policy_means(Batch(scenario), scenario, reward, days)


def mma_means(scenario: Scenario, reward: Reward, days: int, priced: bool = False) -> np.ndarray:
    from mma_baseline import MMA, MMASettings, PricedMMA, PricedSettings  # cvxpy takes a second to import

    planner: Any = PricedMMA if priced else MMA
    settings = PricedSettings() if priced else MMASettings(matcher="compiled")
    inputs = [scenario.identity, days, repr(settings), repr(reward)]
    return cached("mma", inputs, lambda: policy_means(planner(scenario, settings), scenario, reward, days))


def batch_reward(scenario: Scenario, reward: Reward, days: int = 1) -> float:
    """The size of a day's reward, which puts cities and objectives on one scale."""
    return max(1.0, abs(float(batch_means(scenario, reward, days)[-1])))
