"""What a policy is, and how one plays a day."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ridehail_gym.controls import ControlName
from ridehail_gym.env import RideHailEnv
from ridehail_gym.errors import RideHailError
from ridehail_gym.guidance import Guidance
from ridehail_gym.matcher import Matcher
from ridehail_gym.scenario import ScenarioLike, Split
from ridehail_gym.simulator import Simulator

Observation = dict[str, np.ndarray]


@runtime_checkable
class Policy(Protocol):
    """Anything with the `predict` of Stable-Baselines3.

    A policy may also have:

    - `control`: `"compact"` (the default) or `"guidance"`;
    - `matcher`: `"optimal"` (the default), `"fcfs"` or a function of a `Market`;
    - `start_day(seed)`, called before each day, to seed its own randomness;
    - `clairvoyant = True` and `foresee(day)`, to be shown the day's future. Results say so.
    """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]: ...


class GuidancePolicy(ABC):
    """A policy for `control="guidance"`. Write `guide`; `predict` then handles batches too."""

    control: ControlName = "guidance"
    matcher: Matcher = "optimal"

    @abstractmethod
    def guide(self, observation: Observation) -> Guidance: ...

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        if not isinstance(observation, dict):
            raise RideHailError(f'{type(self).__name__} needs an environment made with control="guidance".')
        if observation["idle"].ndim == 1:
            return np.asarray(self.guide(observation)), state
        rows = zip(*observation.values(), strict=True)
        return np.array([self.guide(dict(zip(observation, row, strict=True))) for row in rows]), state


def play(policy: Policy, scenario: ScenarioLike, seed: int, split: Split = "test") -> Iterator[Simulator]:
    """Run a policy through one day, and yield the simulator at the start and after each step."""
    control, matcher = getattr(policy, "control", "compact"), getattr(policy, "matcher", "optimal")
    env = RideHailEnv(scenario, control=control, matcher=matcher, split=split)  # type: ignore[arg-type]
    observation, _ = env.reset(seed=seed)
    if hasattr(policy, "start_day"):
        policy.start_day(seed)
    if getattr(policy, "clairvoyant", False):
        policy.foresee(env.simulator.day)  # type: ignore[attr-defined]
    memory = None
    yield env.simulator
    while not env.simulator.done:
        starting = np.array([env.simulator.interval == 0])
        action, memory = policy.predict(observation, state=memory, episode_start=starting, deterministic=True)
        observation, *_ = env.step(action)
        yield env.simulator


def run_day(policy: Policy, scenario: ScenarioLike, seed: int, split: Split = "test") -> dict[str, float]:
    """The totals of a policy's day."""
    *_, simulator = play(policy, scenario, seed, split)
    return simulator.totals()
