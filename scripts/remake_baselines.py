"""Play the baselines of `ridehail experiment tasks-v1` again, into the file that is shipped.

Run it after a change to the live rules, to their cities or to a baseline. It first takes the chosen rows out
of the file, and puts each policy's back as it ends a city. After an interruption, add --resume.
"""

import argparse

from ridehail_eval.experiments.tasks.baselines import BENCHMARKS
from ridehail_gym.support.jobs import Workers

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--benchmark", choices=list(BENCHMARKS), default="tasks-v1")
    parser.add_argument("--policies", nargs="+", help="by default, all")
    parser.add_argument("--tasks", nargs="+", help="by default, all")
    parser.add_argument("--resume", action="store_true", help="play only the rows that the file lacks")
    parser.add_argument("--jobs", type=int, help="processes; by default, one for each core")
    parser.add_argument("--saved", default="results/baselines", help="where days are saved as they end")
    given = parser.parse_args()
    benchmark, workers = BENCHMARKS[given.benchmark], Workers(given.jobs)
    policies, tasks = given.policies or benchmark.baselines, given.tasks or list(benchmark.tasks)
    for chosen, known in ((policies, benchmark.baselines), (tasks, benchmark.tasks)):
        if unknown := set(chosen) - set(known):
            parser.error(f"{given.benchmark} has no {min(unknown)}. Choose from: {', '.join(known)}.")
    if not given.resume:
        benchmark.forget(policies, tasks)
    for rows in benchmark.play_missing(policies, tasks, given.saved, workers):
        scenario, policy = rows.select("scenario", "policy").row(0)
        welfare, cpu_s = rows.select("welfare", "compute_s").mean().row(0)
        print(f"{scenario:26} {policy:14} welfare {welfare:12,.0f}, {cpu_s:5.1f} CPU s a day", flush=True)
