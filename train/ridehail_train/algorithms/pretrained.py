"""`pretrained`, which makes the shipped agent from nothing, and `fine-tune`, which fits it to one city."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ridehail_agents.pretrained import Pretrained
from ridehail_agents.pretrained.network import version_of
from ridehail_agents.pretrained.weights import WEIGHTS_FORMAT, load_weights, version_for
from ridehail_gym import RideHailError, Scenario, load_scenario
from ridehail_gym.scenario.generated import CITY_SEEDS, GENERATED
from ridehail_gym.support.errors import check_kind, check_number
from ridehail_train.algorithms.base import Algorithm, Learner, Plan, Task
from ridehail_train.archive import Arrays, write_archive

_STAGES = 4
_TUNING_WORLDS = ("", "", ",pricing=true", ",seats=4,demand=1.5")  # options of the first tuning cities


@dataclass(frozen=True)
class PretrainingSettings:
    """How the graph network and its decision layer are trained.

    Attributes:
        start: `"untrained"`, `"shipped"`, or a run folder of this agent.
        rounds: The length of the run.
        generated: The share of a round's cities that are generated. The rest are the run's scenarios.
            Above 0, some cities also get prices or shared rides.
        pairs: Of days in each round. A pair plays one change of the decision layer forwards and backwards.
        noise: The standard deviation of such a change.
        learning_rate: Of the network, at the start. It falls in a straight line, as does the next.
        decision_rate: The size of a round's step in the decision layer.
    """

    start: str = "untrained"
    rounds: int = 64
    generated: float = 0.93
    pairs: int = 24
    noise: float = 0.25
    learning_rate: float = 0.003
    decision_rate: float = 0.05

    def __post_init__(self) -> None:
        check_kind("start", self.start, str)
        for name in ("rounds", "pairs"):
            check_number(name, getattr(self, name), 1, 100_000, whole=True)
        for name in ("generated", "noise", "learning_rate", "decision_rate"):
            check_number(name, getattr(self, name), 0, 1)


FINE_TUNING = PretrainingSettings(
    start="shipped", rounds=12, generated=0.0, pairs=8, learning_rate=0.0005, decision_rate=0.025
)
_IN_V1: dict[str, dict[str, Any]] = {
    "pretrained": {"rounds": 36, "pairs": 16, "generated": 0.45},
    "fine-tune": {"learning_rate": 0.001},
}


def _round_steps(settings: PretrainingSettings, scenarios: Sequence[Scenario]) -> int:
    return 2 * settings.pairs * scenarios[0].clock.steps


class Pretraining(Algorithm[PretrainingSettings]):
    """The row of both: fine-tuning is a shorter run from the shipped weights, with no generated cities."""

    libraries = ("torch",)
    default_scenario = "chicago-live"
    takes_workers = True
    length_setting = "rounds"

    def defaults_for(self, scenarios: Sequence[Scenario], options: Mapping[str, Any]) -> PretrainingSettings:
        return replace(self.defaults, **_IN_V1[self.name]) if version_for(scenarios[0]) > 1 else self.defaults

    def plan(self, settings: PretrainingSettings, scenarios: Sequence[Scenario]) -> Plan:
        load_weights(settings.start, version_for(scenarios[0]))  # to refuse a bad one at once
        unit = _round_steps(settings, scenarios)
        return Plan(settings.rounds * unit, _STAGES, unit)

    def learner(self, task: Task[PretrainingSettings]) -> Learner:
        from ridehail_train.algorithms.pretraining.learner import PretrainingLearner  # imports torch

        return PretrainingLearner(task, _round_steps(task.settings, task.scenarios))

    def agent(self, scenario: Scenario, settings: PretrainingSettings, weights: Arrays) -> Pretrained:
        return self.agent_with(scenario, settings, weights, {})

    def agent_with(
        self, scenario: Scenario, settings: PretrainingSettings, weights: Arrays, options: Mapping[str, Any]
    ) -> Pretrained:
        if "weights" in options:
            raise RideHailError("A run folder plays its own weights. Leave out the option weights.")
        agent = Pretrained(scenario, weights, **options)
        if settings.generated:
            vars(agent)["trained_elsewhere"] = "generated cities and its run's scenarios"
        return agent

    def plays_any_city(self, settings: PretrainingSettings) -> bool:
        return True

    def tuning_scenarios(
        self, settings: PretrainingSettings, scenarios: Sequence[Scenario]
    ) -> Sequence[Scenario]:
        worlds = zip(CITY_SEEDS["tune"], _TUNING_WORLDS if settings.generated else (), strict=False)
        family = GENERATED[version_for(scenarios[0]) - 1]
        return [*scenarios, *(load_scenario(f"{family}:seed={seed}{options}") for seed, options in worlds)]

    def write_model(
        self, path: Path, settings: PretrainingSettings, weights: Arrays, score: Mapping[str, Any]
    ) -> None:
        write_archive(path, WEIGHTS_FORMAT._replace(version=version_of(weights)), {"score": score}, weights)

    def read_model(self, path: Path) -> Arrays:
        return load_weights(str(path))
