"""Measure what each of a baseline's constants is worth, on tuning days, by a two-level factorial design.

    python scripts/tune_baseline.py nyc-live-v1 mma-dual --days 8 reach_s=150,330 move_gain=1.3,2.7

Each day is played with one mixture of the low and high values, and again with the opposite mixture. A name is
an option of the policy, or a field of the planners' `Tuning`. With no high values, it plays one setting.
"""

import argparse
from dataclasses import fields, replace
from functools import cache
from operator import attrgetter
from typing import Any
from unittest import mock

import numpy as np
from scipy.linalg import hadamard

from mma_baseline import tuning
from ridehail_eval import make_policy
from ridehail_gym import Scenario, load_scenario, run_day

CONSTANTS = {field.name for field in fields(tuning.Tuning)}
IN_THE_MODEL = ("pickup_share", "move_cost_factor", "vehicles_per_rider", "day_supply")


@cache
def policy_for(spec: str, city: Scenario, model: tuple[float, ...]) -> Any:
    """A planner takes longer to build than to play a day, so it is kept while its model stays the same."""
    return make_policy(spec, city)


def welfare(city: Scenario, name: str, values: dict[str, str], day: int) -> float:
    options = ",".join(f"{key}={value}" for key, value in values.items() if key not in CONSTANTS)
    constants = {key: float(value) for key, value in values.items() if key in CONSTANTS}
    changed = replace(tuning.tuning_for(city), **constants)
    with mock.patch.multiple(tuning, _LIVE_V1=changed, _POOLED_V1=changed):
        spec = name + (",:"[":" not in name] + options) * bool(options)
        policy = policy_for(spec, city, attrgetter(*IN_THE_MODEL)(changed))
        policy._tuning = changed
        return run_day(policy, city, day, "tune")["welfare"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario")
    parser.add_argument("policy")
    parser.add_argument("levels", nargs="*", metavar="NAME=LOW,HIGH")
    parser.add_argument("--days", type=int, default=8, help="a power of 2, and at least the number of names")
    parser.add_argument("--first", type=int, default=0, help="the first day")
    given = parser.parse_intermixed_args()
    city, days = load_scenario(given.scenario), range(given.first, given.first + given.days)
    levels = {name: both.split(",") for name, _, both in (each.partition("=") for each in given.levels)}
    varied = [name for name, both in levels.items() if len(both) > 1]
    design = hadamard(given.days)[:, : len(varied)] if varied else np.zeros((given.days, 0))
    gains = []
    for day, signs in zip(days, design, strict=True):
        batch, row = welfare(city, "batch", {}, day), []
        for side in (signs, -signs) if varied else (signs,):
            high = {name for name, sign in zip(varied, side, strict=True) if sign > 0}
            values = {name: both[name in high] for name, both in levels.items()}
            row.append(100 * (welfare(city, given.policy, values, day) / batch - 1))
        gains.append(row)
    print(f"{given.scenario} {given.policy}: {np.mean(gains):+.2f}%; by day", np.mean(gains, 1).round(1))
    differences = np.subtract(*np.transpose(gains)) if varied else []
    for name, signs in zip(varied, design.T, strict=True):
        print(f"  {name} from {levels[name][0]} to {levels[name][1]}: {np.mean(signs * differences):+.2f}")


if __name__ == "__main__":
    main()
