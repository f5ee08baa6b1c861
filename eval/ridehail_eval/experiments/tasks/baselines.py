"""What a benchmark's baselines scored on each of its days, and playing them again."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ridehail_eval.comparing.paired_days import Comparison
from ridehail_eval.experiments.tasks.table import TASKS, TASKS_V1, Task
from ridehail_eval.playing.days import WEEKDAYS, Days, weekday_of
from ridehail_eval.playing.measures import DayResult
from ridehail_eval.policies import PolicySpec, specs_of
from ridehail_eval.storage.destination import Destination
from ridehail_eval.storage.saved_jobs import Execution
from ridehail_gym import Scenario, load_scenario
from ridehail_gym.support.files import PathLike, write_text
from ridehail_gym.support.jobs import Workers

_SCORES = ("welfare", "profit", "requests", "completed", "pickup_wait_s")
_PLAYED_AS = {"mma": "mma:matcher=compiled"}  # which solves the same problem faster


@dataclass(frozen=True)
class Benchmark:
    """Its days ship in `file`. A baseline that must be trained ships as a run folder, under `agents`."""

    file: Path
    tasks: Mapping[str, Task]
    scores: tuple[str, ...] = _SCORES
    limits_candidates: bool = False

    @property
    def agents(self) -> Path:
        """It holds `TASK/BASELINE`."""
        return self.file.with_suffix("")

    @property
    def baselines(self) -> list[str]:
        return list(dict.fromkeys(policy for task in self.tasks.values() for policy in task.baselines))

    @property
    def _schema(self) -> pl.Schema:
        return pl.Schema(
            dict.fromkeys(("scenario", "identity", "policy"), pl.String)
            | {"day_seed": pl.Int64, "weekday": pl.String}
            | dict.fromkeys((*self.scores, "compute_s"), pl.Float64)
        )

    def policy(self, baseline: str, task: str) -> PathLike:
        """What `--policy` takes to play a baseline."""
        run = self.agents / task / baseline
        return run if run.is_dir() else _PLAYED_AS.get(baseline, baseline)

    def shipped(self) -> pl.DataFrame:
        if not self.file.exists():
            return pl.DataFrame(schema=self._schema)
        return pl.read_csv(self.file, schema=self._schema)

    def shipped_for(self, name: str, scenario: Scenario, days: Days) -> pl.DataFrame:
        """The rows of the baselines that played all these days, in this very version of the scenario.

        A generated city is known by its seed: another platform's maths can give it another identity.
        """
        rows = self.shipped().filter(pl.col("day_seed").is_in(days.seeds), scenario=name)
        rows = rows if name.startswith("generated") else rows.filter(identity=scenario.identity)
        return rows.filter(pl.len().over("policy") == days.count)

    def rows_of(self, comparison: Comparison, spec: PolicySpec, days: Sequence[DayResult]) -> pl.DataFrame:
        names = (comparison.name, comparison.scenario.identity, spec.label)
        rows = []
        for seed, day in zip(comparison.seeds, days, strict=True):
            weekday, cpu_s = WEEKDAYS[weekday_of(int(day.profile["date"]))], float(day.profile["compute_s"])
            rows.append((*names, seed, weekday, *(day.scores.get(name) for name in self.scores), cpu_s))
        return pl.DataFrame(rows, self._schema, orient="row")

    def forget(self, policies: Collection[str], tasks: Collection[str]) -> None:
        """Take some baselines' rows out of the shipped file."""
        scenarios = [name for task in tasks for name in self.tasks[task].days]
        self._ship(
            self.shipped().remove(pl.col("policy").is_in(list(policies)), pl.col("scenario").is_in(scenarios))
        )

    def play_missing(
        self, policies: Collection[str], tasks: Collection[str], saved: PathLike, workers: Workers
    ) -> Iterator[pl.DataFrame]:
        """Play the baselines that the shipped file lacks, and yield each one's new rows in each city.

        Days are saved in the folder `saved` as they end, so an interrupted run continues.
        """
        execution = Execution(workers, Destination(under=saved))
        for task in tasks:
            for name, days in self.tasks[task].days.items():
                city = load_scenario(name)
                known = set(self.shipped_for(name, city, days)["policy"])
                for policy in self.tasks[task].baselines:
                    if policy in policies and policy not in known:
                        (spec,) = specs_of({policy: self.policy(policy, task)}, city)
                        comparison = only([spec], city, days, name)
                        with closing(execution.destination):
                            folder = comparison.open_folder("baselines", execution)
                            played, _ = comparison.play(execution, folder)
                        rows = self.rows_of(comparison, spec, played[spec.identity])
                        self._ship(pl.concat([self.shipped().remove(policy=policy, scenario=name), rows]))
                        yield rows

    def _ship(self, table: pl.DataFrame) -> None:
        table = table.sort("scenario", "policy", "day_seed").with_columns(pl.col(pl.Float64).round(2))
        write_text(self.file, table.write_csv())


BENCHMARKS = {
    "tasks": Benchmark(Path(__file__).with_name("tasks.csv"), TASKS),
    "tasks-v1": Benchmark(
        Path(__file__).with_name("tasks-v1.csv"),
        TASKS_V1,
        (*_SCORES, "worst_zone_pct", "short_trip_pct"),
        limits_candidates=True,
    ),
}


def only(specs: Sequence[PolicySpec], scenario: Scenario, days: Days, label: str) -> Comparison:
    """A comparison that plays these policies, and no reference besides."""
    return Comparison(specs, scenario, days, reference=specs[:1], label=label)
