"""The time of this checkout's steps, over that of another's. They take turns, in a process each.

Usage: python benchmarks/against_checkout.py OTHER, as from `git worktree add OTHER COMMIT`.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

CASES = [
    (scenario, control)
    for scenario in ("toy", "nyc", "chicago-live", "nyc-live")
    for control in ("zones", "dispatch")
]
STEPS_A_TURN = 144
TURNS = 120  # which under the dispatch control are two whole days
MOST_S = 5  # of steps in a case, for each checkout
PLAY = "--play"


def turns(scenario: str, control: Any) -> Iterator[float]:
    """The seconds in `step`, with zeros as actions, or under the dispatch control the nearest vehicles."""
    from ridehail_gym import RideHailEnv

    env = RideHailEnv(scenario, control=control)
    action: Any = np.zeros(env.action_space.shape or (), np.float32)
    is_over = True
    while True:
        taken_s = 0.0
        for _ in range(STEPS_A_TURN):
            if is_over:
                seen, _info = env.reset(seed=0)
            if control == "dispatch":
                action = {"scores": 1e4 - seen["pickup_s"], "moves": np.zeros(len(seen["idle"]), int)}
            started = time.perf_counter()
            seen, _reward, is_over, *_rest = env.step(action)
            taken_s += time.perf_counter() - started
        yield taken_s


def player(checkout: Path, case: tuple[str, str]) -> subprocess.Popen[str]:
    command, variables = [sys.executable, __file__, PLAY, *case], os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.Popen(command, env=variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def take_turn(process: Any) -> float:
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(other: str = "") -> None:
    from timing import verdict  # which imports this checkout, as a player must not

    if not (other and Path(other, "ridehail_gym").is_dir()):
        sys.exit(__doc__)
    if hasattr(os, "sched_setaffinity"):  # or each might keep to a core of its own speed
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("scenario | control | µs a step | in the other | ratio")
    for case in CASES:
        with player(Path(__file__).parents[1], case) as ours, player(Path(other), case) as theirs:
            times = np.array([[take_turn(ours), take_turn(theirs)]])[:0]  # the first may compile
            while len(times) < TURNS and times[:, 0].sum() < MOST_S:
                times = np.vstack([times, [take_turn(ours), take_turn(theirs)]])
        ratio, step_us = median(times[:, 0] / times[:, 1]), np.median(times, 0) / STEPS_A_TURN * 1e6
        print(
            *case, *(f"{each:.0f}" for each in step_us), f"{ratio:.2f}", verdict(ratio <= 1, "≤ 1"), sep=" | "
        )


if __name__ == "__main__":
    if sys.argv[1:2] == [PLAY]:
        for _, seconds in zip(sys.stdin, turns(*sys.argv[2:]), strict=False):
            print(seconds, flush=True)
    else:
        main(*sys.argv[1:])
