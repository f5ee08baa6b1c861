"""Whether one day of `nyc-electric` is a fair test of a week, and what batteries cost in speed.

python benchmarks/electric.py speed
python benchmarks/electric.py week [SPLIT] [POLICY ...]
"""

import sys
from dataclasses import replace
from functools import partial

from timing import median_seconds, verdict

from ridehail_agents import Batch, TopUp
from ridehail_eval import make_policy
from ridehail_gym import load_scenario, play, run_day
from ridehail_gym.extensions.batteries import charging_outputs
from ridehail_gym.scenario.gains import kwh_value

POLICIES = ("rebalance", "nearest-site", "top-up", "drain", "mma-priced")


class Drain(TopUp):
    """From 19:00 it charges as little as it can."""

    def guide(self, observation):
        late = charging_outputs(self.zones, to=0.4) if observation["clock"].item() >= 19 * 6 else {}
        return super().guide(observation) | late


def welfare_of_a_week(policy, city, split):
    """Of seven days that each start afresh, and of the same days with the charge carried over."""
    apart, on_end, today, levels = 0, 0, city, []
    for day in range(7):
        *_, simulator = play(policy, today, day, split)
        on_end += simulator.totals()["welfare"]
        apart += run_day(policy, city, day, split)["welfare"] if day else on_end
        left = simulator.extensions[0].levels.clip(0, 1)
        today = replace(city, charging=replace(city.charging, start_charge=left, kwh_value=kwh_value(city)))
        levels.append(f"{left.mean():.0%}")
    return apart, on_end, " ".join(levels)


def week(split="test", *names):
    city = load_scenario("nyc-electric")
    *batch, levels = welfare_of_a_week(Batch(city), city, split)
    print(f"{'Gain over batch':16}{'Days apart':>11}{'On end':>8}  Charge at midnight\n{'batch':37}{levels}")
    gaps = []
    for name in names or POLICIES:
        *own, levels = welfare_of_a_week(
            Drain(city) if name == "drain" else make_policy(name, city), city, split
        )
        apart, on_end = (mine / usual - 1 for mine, usual in zip(own, batch, strict=True))
        print(f"{name:16}{apart:>+11.1%}{on_end:>+8.1%}  {levels}", flush=True)
        gaps.append(100 * abs(apart - on_end))
    print(f"The widest gap is {max(gaps):.2f} points; {verdict(max(gaps) <= 1, '≤ 1')}")


def speed():
    cities = map(load_scenario, names := ("nyc-live-v1", "nyc-electric", "nyc-electric:scale=10"))
    days = {name: partial(run_day, Batch(city), city, 1) for name, city in zip(names, cities, strict=True)}
    live, electric, large = median_seconds(days, rounds=2).values()
    print(
        f"A day takes {electric / live:.1f} times one of nyc-live-v1; {verdict(electric <= 3 * live, '≤ 3')}"
    )
    print(f"Ten times the city: {large / electric:.1f} times that; {verdict(large <= 15 * electric, '≤ 15')}")


if __name__ == "__main__":
    {"speed": speed, "week": week}[sys.argv[1] if sys.argv[1:] else "speed"](*sys.argv[2:])
