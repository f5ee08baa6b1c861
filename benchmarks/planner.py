"""The CPU time and the quality of MMA's plans, on the states of a test day that it plays.

Usage: python benchmarks/planner.py [SCENARIO...] [--highs HH:MM...] [--beta B] [--priced] [--method M]

Give scenarios from small to large. One such as `city:start=17:00,end=19:00` plays a part of the day.
"""

import argparse
import resource
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from timing import verdict

from mma_baseline import MMA, MMASettings, Plan, PricedMMA, PricedSettings
from mma_baseline.planning.planner import Planner
from mma_baseline.planning.problem import Situation
from ridehail_gym import Guidance, Scenario, load_scenario, run_day
from ridehail_gym.policy import Observation


def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    started = time.process_time()
    result = work(*arguments)
    return time.process_time() - started, result


def peak_memory() -> str:
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"Peak memory so far is {peak_gb:.2f} GB; {verdict(peak_gb < 2, 'under 2 GB')}"


class Record(NamedTuple):
    taken_s: float
    objective: float
    upper_bound: float


class TimedPlanner(Planner):
    """Keeps the situations of only the plans numbered in `kept`: a day of them outweighs the planner."""

    def __init__(self, scenario: Scenario, settings: MMASettings, kept: Collection[int] = ()) -> None:
        super().__init__(scenario, settings)
        self.records: list[Record] = []
        self.situations: dict[int, Situation] = {}
        self._kept = kept

    def plan(self, situation: Situation) -> Plan:
        self._solvers.at(situation)  # compiling the model is in the day's time, and in no plan's
        taken_s, plan = cpu_seconds(super().plan, situation)
        if (number := len(self.records)) in self._kept:
            self.situations[number] = situation
        self.records.append(Record(taken_s, plan.objective, plan.upper_bound))
        return plan

    def from_cold(self, situation: Situation) -> tuple[float, float]:
        self.forget()
        self.plan(situation)
        return self.records.pop()[:2]


def play(
    scenario: Scenario, settings: MMASettings, times: Collection[str] = ()
) -> tuple[float, TimedPlanner]:
    kept = {plan_at(scenario, text) for text in times}
    policy, planner = MMA(scenario, settings), TimedPlanner(scenario, settings, kept)
    policy._planner = planner
    day_s, _ = cpu_seconds(run_day, policy, scenario, 0)
    plans, times_s = planner.records, [record.taken_s for record in planner.records]
    gap = sum(plan.upper_bound - plan.objective for plan in plans) / sum(
        abs(plan.upper_bound) for plan in plans
    )
    print(
        f"{scenario.name}, {len(scenario.zones)} zones, beta {settings.beta:g}: {len(plans)} intervals in",
        f"{day_s:.1f} s, and {np.mean(times_s) * 1e3:.0f} ms a plan. Plans are {gap:.2%} below their bounds.",
        peak_memory(),
        flush=True,
    )
    return float(np.mean(times_s)), planner


def interval_at(scenario: Scenario, time_of_day: str) -> int:
    hours, minutes = map(int, time_of_day.split(":"))
    return (hours * 3600 + minutes * 60) // scenario.clock.interval_s


def plan_at(scenario: Scenario, time_of_day: str) -> int:
    return interval_at(scenario, time_of_day) - scenario.clock.first_interval


def play_priced(scenario: Scenario, method: Any, times: list[str]) -> None:
    policy, highs = (
        PricedMMA(scenario, PricedSettings(forecast="mean", method=each)) for each in (method, "simplex")
    )
    highs._day_duals, errors, checking_s = policy._day_duals, [], 0.0

    def check(observation: Observation) -> None:
        highs.guide(observation)
        situation = policy.situation(observation)
        ours, exact = (each._solvers.at(situation)[1].vehicle_duals() for each in (policy, highs))
        errors.append(
            np.average(np.abs(ours - exact), weights=situation.vehicles)
            / np.average(exact, weights=situation.vehicles)
        )

    def guide(observation: Observation) -> Guidance:
        nonlocal checking_s
        guidance = PricedMMA.guide(policy, observation)
        if observation["clock"].item() in [interval_at(scenario, text) for text in times]:
            checking_s += cpu_seconds(check, observation)[0]
        return guidance

    policy.guide = guide  # type: ignore[method-assign]
    day_s, _ = cpu_seconds(run_day, policy, scenario, 0)
    print(f"  mma-priced plays it in {day_s - checking_s:.1f} s.", peak_memory())
    if errors:
        print("  Its vehicles' prices differ from HiGHS's by", ", ".join(f"{each:.2%}" for each in errors))


def compare_with_highs(scenario: Scenario, planner: TimedPlanner, times: list[str]) -> None:
    """HiGHS starts by interior point where that is sooner, and keeps its basis within the plan."""
    highs, rows = TimedPlanner(scenario, replace(planner.settings, method="simplex")), []
    for text in times:
        number = plan_at(scenario, text)
        situation, (warm_s, warm, _) = planner.situations[number], planner.records[number]
        (cold_s, cold), (highs_s, best) = planner.from_cold(situation), highs.from_cold(situation)
        rows.append((highs_s, warm_s, cold_s, 1 - warm / best, 1 - cold / best))
        print(
            "  {}: HiGHS {:.2f} s, ours {:.3f} s ({:.3f} s from cold), {:.2%} below ({:.2%})".format(
                text, *rows[-1]
            ),
            flush=True,
        )
    highs_s, warm_s, cold_s, gap, cold_gap = np.mean(rows, 0)
    print(
        f"  {highs_s / warm_s:.0f} times as fast ({highs_s / cold_s:.0f});",
        verdict(highs_s >= 50 * warm_s, "50 at 100 zones"),
    )
    print(f"  {gap:.2%} below on average ({cold_gap:.2%});", verdict(gap <= 0.005, "0.5%"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["nyc"])
    parser.add_argument("--highs", nargs="+", default=[], help="the times of states to solve with HiGHS too")
    parser.add_argument("--beta", type=float, help="play again with this cost of imbalance")
    parser.add_argument("--priced", action="store_true", help="play mma-priced too")
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    settings = MMASettings(forecast="mean", matcher="compiled", method=arguments.method)
    warm_up = load_scenario("toy:start=00:00,end=00:20")
    run_day(MMA(warm_up, replace(settings, method="first-order")), warm_up, 0)  # loads the compiled code
    smaller = None
    for scenario in map(load_scenario, arguments.scenarios):
        plan_s, planner = play(scenario, settings, arguments.highs)
        if smaller and len(scenario.zones) > smaller[0]:
            power = np.log(plan_s / smaller[1]) / np.log(len(scenario.zones) / smaller[0])
            print(f"  Time grew as the zones to the power {power:.2f};", verdict(power <= 2, "2"))
        smaller = len(scenario.zones), plan_s
        if arguments.highs:
            compare_with_highs(scenario, planner, arguments.highs)
        del planner
        if arguments.beta:
            ratio = play(scenario, replace(settings, beta=arguments.beta))[0] / plan_s
            print(f"  That is {ratio:.1f} times the cost;", verdict(ratio <= 3, "3"))
        if arguments.priced:
            play_priced(scenario, arguments.method, arguments.highs)


if __name__ == "__main__":
    main()
