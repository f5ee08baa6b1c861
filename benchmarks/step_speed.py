"""The cost of a step through `gym.make`, resets included, in steps of CartPole."""

from collections.abc import Callable

import gymnasium as gym
import numpy as np
from timing import median_seconds, verdict

from ridehail_gym import load_scenario

STEPS = 20 * 144


def stepper(env_id: str, *, random: bool, steps: int = STEPS, **options: object) -> Callable[[], None]:
    env = gym.make(env_id, **options)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    actions = actions if random else [np.zeros_like(action) for action in actions]

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()

    return run


def main() -> None:
    works = {"CartPole-v1": stepper("CartPole-v1", random=True)}
    for name in ("Toy", "NYC"):
        for actions in ("zero", "random"):
            works[f"{name} {actions}"] = stepper(
                f"ridehail_gym:RideHail-{name}-v0", random=actions == "random"
            )
    times = median_seconds(works)
    cartpole_s = times.pop("CartPole-v1")
    print(f"CartPole-v1: {cartpole_s / STEPS * 1e6:.1f} µs a step")
    for label, taken_s in times.items():
        requests = load_scenario(label.split()[0].lower()).expected_requests(0).mean(0).sum() * STEPS
        ratio = taken_s / cartpole_s
        print(
            f"{label} actions: {taken_s / STEPS * 1e6:.0f} µs, {ratio:.1f} CartPole steps,",
            f"{requests / taken_s / 1e6:.2f} million requests a second",
            verdict(ratio <= 15, "≤ 15") if label.startswith("Toy") else "",
        )


def print_cost_of_pricing() -> None:
    """At a price of 1, so that both play the same rides."""
    for city in ("Chicago", "NYC"):
        env_id = f"ridehail_gym:RideHail-{city}-Live-v1"
        works = {
            str(pricing): stepper(env_id, random=False, steps=144, control="zones", pricing=pricing)
            for pricing in (False, True)
        }
        times = median_seconds(works)
        ratio = times["True"] / times["False"]
        print(
            f"{city}, live: a step with prices takes {ratio:.2f} of one without,",
            verdict(ratio <= 1.1, "≤ 1.1"),
        )


if __name__ == "__main__":
    main()
    print_cost_of_pricing()
