"""A run's record: what was asked for, and how it scored."""

import importlib.metadata
import json
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ridehail_gym import RideHailError, RideHailWarning, Scenario
from ridehail_gym.envs.extras import names_of_extras
from ridehail_gym.scenario.extension import labels_of
from ridehail_gym.scenario.loading import ScenarioLike, absolute_source
from ridehail_gym.support.errors import check_choice, check_number
from ridehail_gym.support.files import PathLike, write_text
from ridehail_gym.support.formats import Format
from ridehail_gym.support.sources import VERSION
from ridehail_train.algorithms import ALGORITHMS, DEFAULTS
from ridehail_train.algorithms.base import Algorithm
from ridehail_train.run_folder.files import RECORD, seed_folders

_RUN_FORMAT = Format("run", 4, "Restore it, or train again.")


class Score(NamedTuple):
    """Means over the tuning days, at the end of a stage.

    Attributes:
        steps: Of training so far.
        completed: Requests a day.
        relocations: Moves a day.
        reward: A day's. Over several scenarios, the mean percentage of batch matching's.
        seconds: That the run has taken so far.
    """

    steps: int
    completed: float
    relocations: float
    reward: float
    seconds: float


def best_of(scores: list[Score]) -> Score:
    return max(scores, key=lambda score: score.reward)


@dataclass(frozen=True)
class ScenarioRecord:
    name: str
    identity: str
    source: str | None  # what loads it again; None if it was built in Python
    centres_km: list[list[float]]
    pricing: bool = False
    extensions: str = ""  # their names and options, which are shown and never imported
    extras: str = ""  # the names of what they add to observations and actions

    @classmethod
    def of(cls, scenario: Scenario, source: ScenarioLike) -> "ScenarioRecord":
        text = None if isinstance(source, Scenario) else absolute_source(source)
        centres_km = scenario.zones.centres_km.round(6).tolist()
        added = labels_of(scenario.extensions), names_of_extras(scenario)
        return cls(scenario.name, scenario.identity, text, centres_km, scenario.rules.pricing, *added)

    def is_variant_of(self, scenario: Scenario) -> bool:
        return self.name == scenario.name and self.identity != scenario.identity

    def check_fits(self, scenario: Scenario, folder: Path) -> None:
        """Refuse another city, and warn of the same city under other conditions."""
        own, other = np.array(self.centres_km), scenario.zones.centres_km
        if own.shape != other.shape or not np.allclose(own, other, atol=1e-3):
            raise RideHailError(
                f"{folder} was trained on {self.source or self.name} ({len(own)} zones) and does not fit "
                f"{scenario.name}, whose {len(other)} zones are other places. "
                "Use the scenario that it was trained on, or train on this one. An agent of control=zones "
                "with shared weights plays any city."
            )
        if scenario.identity != self.identity:
            message = f"{folder} was trained on {self.source or self.name}: these zones, in other conditions."
            warnings.warn(message, RideHailWarning, stacklevel=3)


@dataclass(frozen=True)
class Run:
    """All that determines a run's result.

    Attributes:
        algorithm: Its name, a key of `DEFAULTS`.
        settings: All of the algorithm's, as a frozen dataclass.
        scenario: The name, identity, source and zone centres of the first training scenario.
        steps: That were asked for.
        seed: The training seed.
        tune_days: That score each stage.
        stage_steps: Between one checkpoint and the next.
        others: The scenarios after the first, if it trains on several.
    """

    algorithm: str
    settings: Any
    scenario: ScenarioRecord
    steps: int
    seed: int
    tune_days: int
    stage_steps: int
    others: tuple[ScenarioRecord, ...] = ()

    def __post_init__(self) -> None:
        check_choice("algorithm", self.algorithm, DEFAULTS)
        check_number("seed", self.seed, 0, 2**32 - 1, whole=True)
        for name in ("steps", "tune_days", "stage_steps"):
            check_number(name, getattr(self, name), 1, whole=True)

    @property
    def scenarios(self) -> tuple[ScenarioRecord, ...]:
        """The records of all training scenarios."""
        return (self.scenario, *self.others)

    @property
    def trained_on(self) -> str:
        """Their names, joined."""
        return " + ".join(record.name for record in self.scenarios)

    @property
    def row(self) -> Algorithm[Any]:
        """The algorithm's row of the table."""
        return ALGORITHMS[self.algorithm]

    def check_fits(self, scenario: Scenario, folder: Path) -> None:
        """Raise `RideHailError` if the run's agent cannot play a scenario.

        Args:
            scenario: The one to play.
            folder: The run's, to name in the message.
        """
        if self.scenario.pricing and self.row.sets_prices(self.settings) and not scenario.rules.pricing:
            raise RideHailError(f"{folder} was trained to set prices. Add the scenario option pricing=true.")
        if self.row.uses_extras(self.settings) and self.scenario.extras not in (
            "",
            names_of_extras(scenario),
        ):
            raise RideHailError(
                f"{folder} observes and chooses what {self.scenario.extensions or self.scenario.name} adds: "
                f"{self.scenario.extras}. Play it with the same --extension and scenario options."
            )
        if not self.row.plays_any_city(self.settings):
            self.scenario.check_fits(scenario, folder)

    def elsewhere(self, scenario: Scenario) -> str | None:
        """Tell where the agent was trained.

        Args:
            scenario: The one that it now plays.

        Returns:
            The names of its scenarios, or None if it was trained on this one alone.
        """
        if [record.identity for record in self.scenarios] == [scenario.identity]:
            return None
        return " + ".join(
            record.name + " in other conditions" * record.is_variant_of(scenario) for record in self.scenarios
        )

    def method(self, scenario: Scenario, stopped_at: int | None = None) -> str:
        """A name for all but the seed.

        Args:
            scenario: The one that is played. The training scenarios are named only if they differ.
            stopped_at: The steps that were taken, if the run is unfinished.

        Returns:
            A name such as `ppo:gamma=0.9 (69,120 steps)`.
        """
        own, defaults = asdict(self.settings), self.row.unsaid(self.settings, scenario)
        changed = [f"{key}={value}" for key, value in own.items() if value not in (defaults[key], None)]
        name = ":".join(filter(None, [self.algorithm, ",".join(changed)]))
        places = " + ".join(f"{record.name} {record.identity[:6]}" for record in self.scenarios)
        steps = f"{self.steps:,}" if stopped_at is None else f"{stopped_at:,} of {self.steps:,}"
        return f"{name} ({steps} steps{f' on {places}' if self.elsewhere(scenario) else ''})"


def write_run(folder: Path, run: Run, **results: Any) -> None:
    """`best` among the results marks the run as finished."""
    libraries = ("numpy", "numba", *run.row.libraries)
    versions = {"ridehail-gym": VERSION} | {name: importlib.metadata.version(name) for name in libraries}
    record = _RUN_FORMAT.stamped({"run": asdict(run), "versions": versions, **results})
    write_text(folder / RECORD, json.dumps(record, indent=1) + "\n")


def start_run(folder: Path, run: Run) -> None:
    """Write the record, unless it is this run's already, and so may hold its results."""
    if not (folder / RECORD).exists() or read_run(folder) != run:
        write_run(folder, run)


def is_finished(folder: Path) -> bool:
    with _RUN_FORMAT.reading(folder / RECORD):
        return "best" in json.loads((folder / RECORD).read_bytes())


def read_run(folder: PathLike) -> Run:
    """Read what a run was asked to do.

    Args:
        folder: A run folder of any release.

    Returns:
        Its algorithm, settings, scenarios, steps and seed.
    """
    path = Path(folder).expanduser() / RECORD
    if not path.is_file():
        if runs := seed_folders(path.parent):
            raise RideHailError(f"{folder} holds a run for each seed. Choose one, such as {runs[0]}.")
        raise RideHailError(
            f"{folder} is not a run folder: it has no {RECORD}. Start a run with `ridehail train`."
        )
    with _RUN_FORMAT.reading(path):
        fields = _RUN_FORMAT.unstamped(path.read_text(encoding="utf-8"), path)["run"]
        settings = type(DEFAULTS[fields["algorithm"]])(**fields["settings"])
        first, *others = (ScenarioRecord(**each) for each in (fields["scenario"], *fields.get("others", ())))
        return Run(**fields | {"settings": settings, "scenario": first, "others": tuple(others)})
