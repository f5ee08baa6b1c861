"""What training needs to know of an algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from ridehail_agents.adapting.interfaces import Spaces, interfaces_of
from ridehail_gym import Policy, RideHailError, Scenario
from ridehail_gym.envs.reward import Reward
from ridehail_gym.support.errors import check_kind
from ridehail_gym.support.formats import Format
from ridehail_gym.support.jobs import Workers
from ridehail_gym.support.options import check_option_names, with_options
from ridehail_train.archive import Arrays, read_archive, write_archive

Settings = TypeVar("Settings")  # a frozen dataclass of values that JSON can hold

_V1_STEPS, _V1_REQUESTS = 46_080, 10_300_000  # of a default run, at most. A request counts for each seat

MODEL_FORMAT = Format("model", 1, "`ridehail train --resume` writes it again.")


@dataclass(frozen=True, kw_only=True)
class RewardSettings:
    """The weights of the environment's reward, beside the scenario's objective."""

    alpha: float | None = None  # the cost of a relocation; None is each scenario's own
    pickup_weight: float = 0.0
    imbalance_weight: float = 0.0

    def __post_init__(self) -> None:
        Reward(self.alpha or 0.0, self.pickup_weight, self.imbalance_weight)

    @property
    def reward_weights(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(RewardSettings)}


@dataclass(frozen=True, kw_only=True)
class ZoneSettings(RewardSettings):
    """What the agents of the zones control share."""

    by_values: bool = False  # as in the environment. Vehicles then also move at the start of a step

    def __post_init__(self) -> None:
        super().__post_init__()
        check_kind("by_values", self.by_values, bool)

    @property
    def control_options(self) -> dict[str, Any]:
        return {"by_values": self.by_values, "moves_first": self.by_values}


def in_v1_cities(scenarios: Sequence[Scenario]) -> bool:
    """Whether all are one market in which drivers' cruising is fitted. Their defaults are tuned apart."""
    return all(each.supply.cruise_pull is not None and each.rules.matching == "city" for each in scenarios)


def v1_steps(most: int, scenarios: Sequence[Scenario]) -> int:
    """The default length of a run there, which is shorter where days are costly."""
    effort = sum(
        each.demand.rates.sum((1, 2)).mean() * each.rules.seats / each.clock.intervals for each in scenarios
    )
    return round(min(most, _V1_STEPS, _V1_REQUESTS * len(scenarios) / max(effort, 1)))


def ways_to_play(scenario: Scenario, control: Any) -> Iterator[tuple[Spaces, dict[str, Any]]]:
    """The spaces that weights may have been trained for, each with the arguments that give them."""
    for each in interfaces_of(scenario):
        if each.control == control and not each.shared:
            yield each.spaces(scenario), {"fixed_prices": each.fixed_prices, "plain_spaces": not each.extras}


class Plan(NamedTuple):
    """The length of a run. After each stage it is scored and saved."""

    steps: int  # unless the user gives others
    stages: int
    unit: int  # a stage has a whole number of these steps


@dataclass(frozen=True)
class Task(Generic[Settings]):
    """What a learner is to do, and what it may use for that."""

    settings: Settings
    scenarios: Sequence[Scenario]
    seed: int
    steps: int  # of the whole run
    logs: Path | None = None  # a folder for TensorBoard
    threads: int | None = None
    workers: Workers = field(default_factory=lambda: Workers(1, None))
    resumes: bool = False  # whether `restore` will follow, so that nothing else may be needed to start


class Learner(Protocol):
    """An agent in training."""

    unit: int  # the fewest steps that it can take at a time

    @property
    def steps(self) -> int:
        """Those taken so far."""

    def learn(self, steps: int, report: Callable[[int], None]) -> None:
        """Take a whole number of units, on days that depend only on the seed and the steps so far."""

    def weights(self) -> Arrays:
        """A copy of what the agent needs to play."""

    def state(self) -> Arrays:
        """What `restore` needs to go on exactly as if training had never stopped."""

    def restore(self, steps: int, state: Arrays) -> None: ...

    def close(self) -> None: ...


class Algorithm(ABC, Generic[Settings]):
    """A row of `ALGORITHMS`. A subclass gives `plan`, `learner` and `agent`, and overrides what differs."""

    libraries: ClassVar[tuple[str, ...]] = ()  # that training needs from the `train` extra
    default_scenario: ClassVar[str] = "toy"
    takes_workers: ClassVar[bool] = False  # whether one run shares its work out among `Task.workers`
    length_setting: ClassVar[str | None] = None  # one that says how long to train, in place of `steps`
    model_file: ClassVar[str] = "best.npz"
    playing_options: ClassVar[tuple[str, ...]] = ()  # the settings that may change after training

    def __init__(self, name: str, defaults: Settings) -> None:
        self.name, self.defaults = name, defaults

    @abstractmethod
    def plan(self, settings: Settings, scenarios: Sequence[Scenario]) -> Plan: ...

    @abstractmethod
    def learner(self, task: Task[Settings]) -> Learner: ...

    @abstractmethod
    def agent(self, scenario: Scenario, settings: Settings, weights: Arrays) -> Policy:
        """The policy that plays a scenario by a learner's weights."""

    def agent_with(
        self, scenario: Scenario, settings: Settings, weights: Arrays, options: Mapping[str, Any]
    ) -> Policy:
        """That policy, with options that change how it plays."""
        check_option_names(options, self.playing_options, f"trained {self.name}")
        return self.agent(scenario, with_options(settings, options, self.name), weights)

    def defaults_for(self, scenarios: Sequence[Scenario], options: Mapping[str, Any]) -> Settings:
        """The defaults that suit these scenarios, and any `options` that others depend on."""
        return self.defaults

    def settings_for(self, options: Mapping[str, Any], scenarios: Sequence[Scenario]) -> Settings:
        """The defaults for these scenarios, with `options` set and checked."""
        check_kind("options", options, Mapping)
        settings = with_options(self.defaults_for(scenarios, options), options, self.name)
        if len(scenarios) > 1 and not self.plays_any_city(settings):
            raise RideHailError(
                "Training on several scenarios needs an agent that plays any city: ars, or ppo, a2c, sac or "
                "td3 with control=zones and network=zones. Choose one of those, or give one scenario."
            )
        if self.sets_prices(settings) and len({each.rules.pricing for each in scenarios}) > 1:
            raise RideHailError("An agent sets prices in all its cities or none. Give each pricing=true.")
        return settings

    def unsaid(self, settings: Any, scenario: Scenario) -> dict[str, Any]:
        """The values that a method's name leaves out, as the user need not have typed them."""
        defaults: Any = self.defaults_for([scenario], asdict(settings))
        return asdict(defaults)

    def plays_any_city(self, settings: Settings) -> bool:
        """If not, the agent is refused in a city with other zones."""
        return False

    def uses_extras(self, settings: Settings) -> bool:
        """Whether it learns the observations and actions that extensions add."""
        return False

    def sets_prices(self, settings: Settings) -> bool:
        """Whether training with `pricing=true` gives an agent that cannot play without it."""
        return False

    def reward(self, settings: Settings, scenario: Scenario) -> Reward:
        """What the agent is trained for, and its best model chosen by."""
        return Reward.of(scenario)

    def tuning_scenarios(self, settings: Settings, scenarios: Sequence[Scenario]) -> Sequence[Scenario]:
        """Those whose tuning days score each stage."""
        return scenarios

    def stage_steps(self, settings: Settings, done: int, usual: int) -> int:
        """The length of the stage that begins after `done` steps."""
        return usual

    def write_model(self, path: Path, settings: Settings, weights: Arrays, score: Mapping[str, Any]) -> None:
        """Write the model's file, atomically."""
        write_archive(path, MODEL_FORMAT, {"score": score}, weights)

    def read_model(self, path: Path) -> Arrays:
        """The weights in that file. A damaged one raises `RideHailError`."""
        return read_archive(path, MODEL_FORMAT)[1]
