"""The tasks, their days, and what the baselines scored on each day."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ridehail_eval.comparing.paired_days import Comparison
from ridehail_eval.playing.days import WEEKDAYS, Days, weekday_of
from ridehail_eval.playing.measures import DayResult
from ridehail_eval.policies import PolicySpec, specs_of
from ridehail_eval.storage.destination import Destination
from ridehail_eval.storage.saved_jobs import Execution
from ridehail_gym import Scenario, load_scenario
from ridehail_gym.support.files import PathLike, write_text
from ridehail_gym.support.jobs import Workers

FILE = Path(__file__).with_name("baselines.csv")
_SCORES = ("welfare", "profit", "requests", "completed", "pickup_wait_s")
_SCHEMA = pl.Schema(
    dict.fromkeys(("scenario", "identity", "policy"), pl.String)
    | {"day_seed": pl.Int64, "weekday": pl.String}
    | dict.fromkeys((*_SCORES, "compute_s"), pl.Float64)
)
_EVERYWHERE = ("batch", "rebalance", "mma-priced")
_NEW_YORK = (*_EVERYWHERE, "timetable")  # which is trained in its city, and so has no place in unseen ones


class Task(NamedTuple):
    days: dict[str, Days]  # by scenario. Of several, the cities are the sample, and not their days
    baselines: tuple[str, ...]


TASKS = {
    "dispatch": Task({"nyc-live": Days(7)}, _NEW_YORK),
    "prices": Task({"nyc-live:pricing=true": Days(7)}, (*_NEW_YORK, "flat-price", "surge")),
    "shared": Task({"nyc-pool": Days(7)}, _NEW_YORK),
    "unseen": Task({f"generated:seed={city}": Days(7) for city in range(20)}, _EVERYWHERE),
}


def shipped() -> pl.DataFrame:
    return pl.read_csv(FILE, schema=_SCHEMA)


def shipped_for(name: str, scenario: Scenario, days: Days) -> pl.DataFrame:
    """The rows of the baselines that played all these days, in this very version of the scenario.

    A generated city is known by its seed: another platform's maths can give it another identity.
    """
    rows = shipped().filter(pl.col("day_seed").is_in(days.seeds), scenario=name)
    rows = rows if name.startswith("generated") else rows.filter(identity=scenario.identity)
    return rows.filter(pl.len().over("policy") == days.count)


def rows_of(comparison: Comparison, spec: PolicySpec, days: Sequence[DayResult]) -> pl.DataFrame:
    names = (comparison.name, comparison.scenario.identity, spec.label)
    rows = []
    for seed, day in zip(comparison.seeds, days, strict=True):
        weekday, cpu_s = WEEKDAYS[weekday_of(int(day.profile["date"]))], float(day.profile["compute_s"])
        rows.append((*names, seed, weekday, *(day.scores[name] for name in _SCORES), cpu_s))
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def only(specs: Sequence[PolicySpec], scenario: Scenario, days: Days, label: str) -> Comparison:
    """A comparison that plays these policies, and no reference besides."""
    return Comparison(specs, scenario, days, reference=specs[:1], label=label)


def forget(policies: Collection[str], tasks: Collection[str]) -> None:
    """Take some baselines' rows out of the shipped file."""
    scenarios = [name for task in tasks for name in TASKS[task].days]
    _ship(shipped().remove(pl.col("policy").is_in(list(policies)), pl.col("scenario").is_in(scenarios)))


def play_missing(
    policies: Collection[str], tasks: Collection[str], saved: PathLike, workers: Workers
) -> Iterator[pl.DataFrame]:
    """Play the baselines that the shipped file lacks, and yield each scenario's new rows once it has them.

    Days are saved in the folder `saved` as they end, so an interrupted run continues.
    """
    execution = Execution(workers, Destination(under=saved))
    for task in (TASKS[name] for name in tasks):
        for name, days in task.days.items():
            city = load_scenario(name)
            known = set(shipped_for(name, city, days)["policy"])
            if missing := [each for each in task.baselines if each in policies and each not in known]:
                comparison = only(specs_of(missing, city), city, days, name)
                with closing(execution.destination):
                    played, _ = comparison.play(execution, comparison.open_folder("baselines", execution))
                rows = pl.concat(
                    rows_of(comparison, each, played[each.identity]) for each in comparison.specs
                )
                _ship(pl.concat([shipped().remove(pl.col("policy").is_in(missing), scenario=name), rows]))
                yield rows


def _ship(table: pl.DataFrame) -> None:
    table = table.sort("scenario", "policy", "day_seed").with_columns(pl.col(pl.Float64).round(2))
    write_text(FILE, table.write_csv())
