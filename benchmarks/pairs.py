"""The pairs control's speed, beside the dispatch control and batch matching. All match by pick-up time.

Times are the CPU seconds of whole days, with the reset and the policy.
"""

import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from timing import verdict

from ridehail_gym import Guidance, RideHailEnv, RideHailVectorEnv

DAYS, ROUNDS = 16, 3
SMALL, LARGE = "chicago-live-v1", "nyc-live-v1"


def scores(obs: Any) -> np.ndarray:
    return 1e4 - obs["pickup_s"]


def play(
    env: Any, act: Callable[[Any], Any], count: Callable[[Any], int] = lambda obs: 0
) -> tuple[float, int]:
    """The time taken, and the sum of `count` over the observations."""
    is_over = np.all if isinstance(env, RideHailVectorEnv) else bool
    started_s, (obs, _), over, total = time.process_time(), env.reset(seed=0), False, 0
    while not is_over(over):
        total += count(obs)
        obs, _, over, _, _ = env.step(act(obs))
    return time.process_time() - started_s, total


def in_turn(*works: Callable[[], tuple[float, int]]) -> list[tuple[float, int]]:
    """The median drops the first round, which may compile."""
    rounds = [[work() for work in works] for _ in range(ROUNDS)]
    return [(median(taken_s for taken_s, _ in own), own[0][1]) for own in zip(*rounds, strict=True)]


def main() -> None:
    padded = RideHailEnv(SMALL, control="dispatch")
    many = RideHailVectorEnv(DAYS, SMALL, control="pairs", threads=1, autoreset_mode="Disabled")
    stay = np.zeros(padded.scenario.most_drivers, int)
    timed = in_turn(
        partial(
            play,
            padded,
            lambda obs: {"scores": scores(obs), "moves": stay},
            lambda obs: np.count_nonzero(obs["mask"]),
        ),
        partial(play, many, scores, lambda obs: len(obs["rider"])),
    )
    slow, fast = (pairs / taken_s for taken_s, pairs in timed)
    print(f"{SMALL}, pairs a CPU second: {slow:,.0f} under dispatch, {fast:,.0f} in {DAYS} days of pairs")
    print(f"  {fast / slow:.1f} times as many,", verdict(fast >= 4 * slow, "≥ 4"))

    batch, flat = RideHailEnv(LARGE, control="guidance"), RideHailEnv(LARGE, control="pairs")
    nothing = Guidance.of(len(batch.scenario.zones))
    (batch_s, _), (flat_s, _) = in_turn(
        partial(play, batch, lambda obs: nothing), partial(play, flat, scores)
    )
    print(f"{LARGE}, a day: {batch_s:.2f} s of batch matching, {flat_s:.2f} s of pairs")
    print(f"  {flat_s / batch_s:.2f} times as long,", verdict(flat_s <= 2 * batch_s, "≤ 2"))
    size_mb = play(flat, scores, lambda obs: sum(each.nbytes for each in obs.values()))[1] / 1e6
    print(f"  {size_mb:.0f} MB of observations,", verdict(size_mb < 100, "< 100"))


if __name__ == "__main__":
    main()
