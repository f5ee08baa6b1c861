"""What a policy is, and how one plays a day."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ridehail_gym.envs.controls import ControlName, options_of, own_control
from ridehail_gym.envs.controls.pairs import PairsControl
from ridehail_gym.envs.extras import OWN_ACTION, wants_plain_spaces
from ridehail_gym.envs.single import RideHailEnv
from ridehail_gym.scenario import Scenario, ScenarioLike, Split, load_scenario
from ridehail_gym.simulation.guidance import Guidance, PricedGuidance, ValuedGuidance, layers_and_valuation
from ridehail_gym.simulation.matcher import Matcher
from ridehail_gym.simulation.simulator import Simulator
from ridehail_gym.simulation.valuation import checked_valuation
from ridehail_gym.support.errors import RideHailError

Observation = dict[str, np.ndarray]
"""What the guidance control shows: arrays by name."""


@runtime_checkable
class Policy(Protocol):
    """Anything with the `predict` of Stable-Baselines3.

    A policy may also have:

    - `control`: that of the environment which it plays; by default, the scenario's own;
    - `matcher`: `"optimal"` (the default), `"fcfs"` or a function of a `Market`;
    - `max_riders`, `candidates`, `assistant`, `fixed_prices`, `selective`, `moves_first`, `by_values`,
      `neutral` or `raw_counts`: those arguments of `RideHailEnv`;
    - `plain_spaces = False`, to get the columns that extensions add to the zones and compact controls;
    - `caveat`: a sentence for the notes of its results;
    - `wrap_env(env)`, which gives the environment in the Gymnasium wrappers that it plays under;
    - `start_day(seed)`, called before each day, to seed its own randomness (see `policy_seed`);
    - `clairvoyant = True` and `foresee(day)`, to be shown the day's future. Results say so.
    """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """Choose an action.

        Args:
            observation: What the control shows.
            state: What the last call returned, for a policy with a memory.
            episode_start: True at a day's first step.
            deterministic: Whether to act without exploring.

        Returns:
            The action, and the next `state`.
        """


class GuidancePolicy(ABC):
    """A policy for `control="guidance"`. Write `guide`; `predict` then handles batches too.

    Attributes:
        matcher: `"optimal"`, `"fcfs"` or a function of a `Market`.
        selective: Match a rider only if the pick-up takes less time than a drive of their `values_km`.
        moves_first: Relocate straight after the observation, and not at the interval's end.
        by_values: Match by the scores of `Guidance.with_values`.

    `play` and `evaluate` read these. In a loop of your own, give them to the environment.
    """

    control: ControlName = "guidance"
    matcher: Matcher = "optimal"
    selective: bool = False
    moves_first: bool = False
    by_values: bool = False

    @abstractmethod
    def guide(
        self, observation: Observation
    ) -> Guidance | PricedGuidance | ValuedGuidance | Mapping[str, Any]:
        """Decide one interval.

        Args:
            observation: The guidance control's counts, of one day.

        Returns:
            The guidance. Without `with_prices`, it plays at a price of 1. To choose an extension's outputs
            too, give a dict of them by name, with the guidance as `"layers"`.
        """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """Call `guide`, as Stable-Baselines3 calls a model.

        Args:
            observation: The guidance control's counts, of one day or of a batch of days.
            state: Handed back as it is.
            episode_start: Not used.
            deterministic: Not used.

        Returns:
            The guidance as an array, or with `by_values` as a dict of two; and `state`.
        """
        if not isinstance(observation, dict) or "clock" not in observation:
            raise RideHailError(f'{type(self).__name__} needs an environment made with control="guidance".')
        if observation["idle"].ndim == 1:
            return self._action(observation), state
        rows = zip(*observation.values(), strict=True)
        actions = [self._action(dict(zip(observation, row, strict=True))) for row in rows]
        if isinstance(actions[0], dict):
            return {name: np.array([each[name] for each in actions]) for name in actions[0]}, state
        return np.array(actions), state

    def _action(self, observation: Observation) -> Any:
        decided = self.guide(observation)
        if not isinstance(decided, Mapping):
            return self._own_action(decided, observation)
        own = self._own_action(decided[OWN_ACTION], observation)
        return {**decided, **(own if isinstance(own, dict) else {OWN_ACTION: own})}

    def _own_action(self, decided: Any, observation: Observation) -> Any:
        guidance, valuation = layers_and_valuation(decided)
        if isinstance(guidance, PricedGuidance) and "prices" not in observation:
            raise RideHailError(f"{type(self).__name__} sets prices. Add the scenario option pricing=true.")
        if isinstance(guidance, Guidance) and "prices" in observation:
            guidance = guidance.with_prices(1)
        if valuation is None and not self.by_values:
            return np.asarray(guidance)
        return {"layers": np.asarray(guidance), "valuation": checked_valuation(valuation, len(guidance[0]))}


def is_live(scenario: Scenario) -> bool:
    """Whether a scenario has any of the live world's chance: in its days, or on its roads."""
    return scenario.rules.has_plans or bool(scenario.surprises and scenario.surprises.strength)


def is_v1(scenario: Scenario) -> bool:
    """Whether it is a live city with a fitted pull, for which the baselines have settings of their own."""
    return scenario.rules.has_plans and scenario.supply.cruise_pull is not None


def works_all_day(scenario: Scenario) -> bool:
    """Whether a v1 city's fleet has no shifts, like robotaxis. The baselines are tuned for that too."""
    return is_v1(scenario) and scenario.supply.shift_s is None


def policy_seed(scenario: Scenario, day_seed: int) -> int:
    """The seed of a policy's own randomness.

    In a live city it is a digest of the day's seed, so `draw_day` makes another day of it. That stops a
    leak, and not a search through all seeds. Elsewhere it is the day's seed, on which published results rest.

    Args:
        scenario: The one that is played.
        day_seed: The seed of the day.

    Returns:
        What `play` gives to the policy's `start_day`.
    """
    if not is_live(scenario):
        return day_seed
    return int.from_bytes(hashlib.sha256(f"policy {day_seed}".encode()).digest()[:4])


def play(policy: Policy, scenario: ScenarioLike, seed: int, split: Split = "test") -> Iterator[Simulator]:
    """Run a policy through one day.

    Args:
        policy: Anything with `predict`.
        scenario: A name, a file or a `Scenario`.
        seed: Which day of the split.
        split: `"train"`, `"tune"` or `"test"`.

    Yields:
        The one simulator, at the start and after each interval.
    """
    if not callable(getattr(policy, "predict", None)) or isinstance(policy, type):
        raise RideHailError(
            f"{policy!r} is not a policy. Give an object with predict, as from ridehail_eval.make_policy."
        )
    control, matcher = getattr(policy, "control", None), getattr(policy, "matcher", "optimal")
    scenario = load_scenario(scenario)
    options = options_of(policy, control or own_control(scenario))
    options["plain_spaces"] = wants_plain_spaces(policy, control or own_control(scenario))
    env = RideHailEnv(scenario, control=control, matcher=matcher, split=split, **options)  # type: ignore[arg-type]
    _check_made_for(policy, env.scenario)
    if isinstance(env.controller, PairsControl):
        env.controller.stops_each_interval = True
    wrapped = policy.wrap_env(env) if hasattr(policy, "wrap_env") else env
    observation, _ = wrapped.reset(seed=seed)
    is_clairvoyant = getattr(policy, "clairvoyant", False)
    if hasattr(policy, "start_day"):
        policy.start_day(seed if is_clairvoyant else policy_seed(env.scenario, seed))
    if is_clairvoyant:
        policy.foresee(env.simulator.day)  # type: ignore[attr-defined]
    memory, starting = None, True
    yield env.simulator
    while not env.simulator.done:
        interval, first = env.simulator.interval, np.array([starting])
        action: Any = np.empty(0)
        if getattr(env.simulator, "rows", True):  # the pairs control has none between two intervals
            action, memory = policy.predict(
                observation, state=memory, episode_start=first, deterministic=True
            )
            starting = False
        observation = wrapped.step(action)[0]
        if env.simulator.interval > interval:
            yield env.simulator


def _check_made_for(policy: Policy, scenario: Scenario) -> None:
    own = getattr(policy, "scenario", None)
    if isinstance(own, Scenario) and (own.clock.interval_s, own.clock.day_s) != (
        scenario.clock.interval_s,
        scenario.clock.day_s,
    ):
        raise _another_scenario(own)


def check_observation_fits(observation: Observation, scenario: Scenario) -> None:
    """For a guidance policy in a loop of the user's own, where only the observation shows the scenario."""
    if not isinstance(observation, Mapping) or "clock" not in observation:
        raise RideHailError('This policy needs an environment made with control="guidance".')
    if (
        observation["idle"].shape != (len(scenario.zones),)
        or observation["clock"].item() > scenario.clock.intervals
    ):
        raise _another_scenario(scenario)


def _another_scenario(own: Scenario) -> RideHailError:
    return RideHailError(
        f"This policy is for {own.name}: {len(own.zones)} zones and {own.clock.intervals} steps of "
        f"{own.clock.interval_s} s. Make one for the environment's scenario, env.unwrapped.scenario."
    )


def run_day(policy: Policy, scenario: ScenarioLike, seed: int, split: Split = "test") -> dict[str, float]:
    """Run a policy through one day.

    Args:
        policy: Anything with `predict`.
        scenario: A name, a file or a `Scenario`.
        seed: Which day of the split.
        split: `"train"`, `"tune"` or `"test"`.

    Returns:
        The day's totals, by the names of a step's `info`.
    """
    *_, simulator = play(policy, scenario, seed, split)
    return simulator.totals()
