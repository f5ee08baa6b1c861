"""Scores on tuning days, which training never meets and results never report."""

from dataclasses import asdict

import numpy as np

from ridehail_agents import Batch
from ridehail_gym import Policy, Scenario, run_day
from ridehail_train.cache import cached


def tuning_means(policy: Policy, scenario: Scenario, days: int) -> np.ndarray:
    """Mean completed requests and relocations on tuning days 0, 1, ..."""
    totals = [run_day(policy, scenario, seed, "tune") for seed in range(days)]
    return np.mean([(day["completed"], day["relocations"]) for day in totals], axis=0)


def reference_lines(scenario: Scenario, days: int, with_mma: bool) -> dict[str, float]:
    """The requests that batch matching and MMA complete on the same days."""
    lines = {"batch": float(tuning_means(Batch(scenario), scenario, days)[0])}
    if with_mma:
        from mma_baseline import MMA, MMASettings  # cvxpy takes a second to import

        settings = MMASettings(matcher="compiled")
        inputs = [scenario.identity, days, repr(asdict(settings))]
        lines["MMA"] = float(
            cached("mma", inputs, lambda: tuning_means(MMA(scenario, settings), scenario, days))[0]
        )
    return lines
