"""The native vector environment on two threads against one, resets included."""

from collections.abc import Callable

import gymnasium as gym
from timing import median_seconds, verdict

STEPS = 145  # a day and its reset


def stepper(scenario: str, envs: int, threads: int) -> Callable[[], None]:
    vector = gym.make_vec("ridehail_gym:RideHail-v0", envs, scenario=scenario, threads=threads)
    vector.action_space.seed(0)
    actions = [vector.action_space.sample() for _ in range(STEPS)]
    vector.reset(seed=0)

    def run() -> None:
        for action in actions:
            vector.step(action)

    return run


def main() -> None:
    for scenario, envs in (("toy", 16), ("toy", 64), ("nyc", 16)):
        one, two = median_seconds({str(count): stepper(scenario, envs, count) for count in (1, 2)}).values()
        print(
            f"{scenario}, {envs} days: {envs * 144 / one:,.0f} steps a second on one thread,",
            f"{envs * 144 / two:,.0f} on two: {one / two:.2f} times;",
            verdict(one / two >= 1.6, "≥ 1.6"),
        )


if __name__ == "__main__":
    main()
