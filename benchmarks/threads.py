"""The native vector environment on two threads against one."""

from collections.abc import Callable

import gymnasium as gym
from timing import median_seconds, verdict

STEPS = 144


def works(scenario: str, envs: int, threads: int) -> dict[str, Callable[[], object]]:
    vector = gym.make_vec("ridehail_gym:RideHail-v0", envs, scenario=scenario, threads=threads)
    vector.action_space.seed(0)
    actions = [vector.action_space.sample() for _ in range(STEPS)]
    return {
        f"reset on {threads}": lambda: vector.reset(seed=0),
        f"steps on {threads}": lambda: [vector.step(action) for action in actions],
    }


def main() -> None:
    for scenario, envs in (("toy", 16), ("toy", 64), ("nyc", 16)):
        times = median_seconds(works(scenario, envs, 1) | works(scenario, envs, 2), rounds=11)
        one_reset, one, two_reset, two = times.values()
        with_resets = (one + one_reset) / (two + two_reset)
        print(
            f"{scenario}, {envs} days: {envs * STEPS / (two + two_reset):,.0f} steps a second on two\n",
            f" steps alone: {one / two:.2f} times one thread; {verdict(one / two >= 1.6, '≥ 1.6')}\n",
            f" with resets: {with_resets:.2f} times; {verdict(with_resets >= 1.6, '≥ 1.6')}",
        )


if __name__ == "__main__":
    main()
