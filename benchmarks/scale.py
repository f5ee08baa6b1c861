"""Time and memory of a day of batch matching as a city grows.

Usage: python benchmarks/scale.py [SCENARIO...], such as the whole NYC day.
"""

import sys
import tracemalloc
from functools import partial

from timing import median_seconds, verdict

from ridehail_gym import Scenario, Simulator, draw_day, load_scenario

CITIES = ["toy", "nyc", "chicago-live-v1", "nyc-live", "nyc-live-v1", "nyc-pool-v1"]
TENFOLD = ["nyc", "nyc-realistic", "nyc-live-v1"]


def run_batch_day(scenario: Scenario) -> Simulator:
    simulator = Simulator(scenario, draw_day(scenario, 0, "test"))
    while not simulator.done:
        simulator.step()
    return simulator


def time_days(names: list[str], rounds: int) -> dict[str, float]:
    return median_seconds({name: partial(run_batch_day, load_scenario(name)) for name in names}, rounds)


def requests_and_megabytes(scenario: Scenario) -> tuple[int, float]:
    """The memory is all that the day reserves, of which it touches only a part."""
    tracemalloc.start()
    requests = run_batch_day(scenario).totals()["requests"]
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return int(requests), megabytes


def print_costs(given: list[str]) -> None:
    times, costs = time_days(CITIES + given, rounds=5), {}
    print("scenario | requests | drivers | s a day | µs a request | MB")
    for name, seconds in times.items():
        scenario = load_scenario(name)
        requests, megabytes = requests_and_megabytes(scenario)
        costs[name] = seconds / requests
        sizes = f"{requests:,} | {scenario.supply.drivers:,}"
        print(f"{name} | {sizes} | {seconds:.3f} | {costs[name] * 1e6:.2f} | {megabytes:.0f}")
    ratio = costs["nyc-live-v1"] / costs["nyc-live"]
    print(f"A request of nyc-live-v1 costs {ratio:.2f} of nyc-live's.", verdict(ratio <= 1, "≤ 1"))


def print_growth() -> None:
    print("\nscenario | s a day | at ten times the size | ratio")
    for name in TENFOLD:
        small_s, large_s = time_days([name, f"{name}:scale=10"], rounds=3).values()
        ratio = large_s / small_s
        print(f"{name} | {small_s:.3f} | {large_s:.2f} | {ratio:.1f}", verdict(ratio <= 20, "≤ 20"))


if __name__ == "__main__":
    print_costs(sys.argv[1:])
    print_growth()
