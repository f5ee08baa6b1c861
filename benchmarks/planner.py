"""The warm planner against the same relaxation solved from cold through cvxpy, and against the optimum.

Usage: python benchmarks/planner.py [SCENARIO...] [--every N], with `nyc` by default.
"""

import argparse
from functools import partial

import numpy as np
from timing import seconds, verdict

from mma_baseline import MMA, MMASettings, Plan, Planner, Situation
from mma_baseline.problem import Network, relative_gap
from mma_baseline.programs import ColdPrograms
from mma_baseline.relaxation import solve_by_relaxation
from ridehail_gym import Scenario, load_scenario, play
from ridehail_gym.controls import GuidanceControl

SETTINGS = MMASettings(forecast="mean", matcher="compiled")


class TimedPlanner(Planner):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, SETTINGS)
        self.times_s: list[float] = []
        self.plans: list[Plan] = []

    def plan(self, situation: Situation) -> Plan:
        self.times_s.append(seconds(lambda: self.plans.append(Planner.plan(self, situation))))
        return self.plans[-1]


def play_day(policy: MMA, scenario: Scenario, situations: list[Situation]) -> None:
    control = GuidanceControl(scenario)
    situations += [
        policy.situation(control.observe(now)) for now in play(policy, scenario, 0) if not now.done
    ]


def measure(name: str, every: int, exact: bool) -> None:
    scenario = load_scenario(name)
    policy, warm, situations = MMA(scenario, SETTINGS), TimedPlanner(scenario), []
    policy._planner = warm
    day_s = seconds(partial(play_day, policy, scenario, situations))
    sample = range(every // 2, len(situations), every)

    delays = scenario.travel_intervals
    network = Network(SETTINGS.horizon, delays, delays, SETTINGS.alpha)
    limits = {"iterations": SETTINGS.iterations, "gap": SETTINGS.gap, "seconds": SETTINGS.time_limit_s}
    from_cold = partial(solve_by_relaxation, network, programs=ColdPrograms(network), **limits)
    from_cold(situations[0])  # so that neither side's time holds cvxpy's compiling
    cold_s = np.mean([seconds(partial(from_cold, situations[index])) for index in sample])
    warm_s = np.mean([warm.times_s[index] for index in sample])
    print(
        f"{scenario.name}, {len(scenario.zones)} zones: a day in {day_s:.1f} s. On {len(sample)} states,",
        f"a plan takes {warm_s * 1e3:.0f} ms, and {cold_s * 1e3:.0f} ms from cold:",
        f"{cold_s / warm_s:.1f} times;",
        verdict(cold_s >= 5 * warm_s, "≥ 5"),
    )
    bounds, against = [warm.plans[index].upper_bound for index in sample], "the relaxation's upper bound"
    if exact:
        solver = Planner(scenario, MMASettings(solver="exact"))
        bounds, against = [solver.plan(situations[index]).upper_bound for index in sample], "the MILP's bound"
    gaps = [
        relative_gap(warm.plans[index].objective, bound) for index, bound in zip(sample, bounds, strict=True)
    ]
    print(
        f"  Below {against} by {np.mean(gaps):.4%} on average, and {max(gaps):.4%} at most;",
        verdict(np.mean(gaps) <= 0.005, "≤ 0.5%"),
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["nyc"])
    parser.add_argument("--every", type=int, default=6, help="compare on every Nth state of the day")
    parser.add_argument("--no-exact", action="store_true", help="skip the MILP; the gap is then overstated")
    arguments = parser.parse_args()
    for name in arguments.scenarios:
        measure(name, arguments.every, not arguments.no_exact)


if __name__ == "__main__":
    main()
