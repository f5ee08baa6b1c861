"""Comparing policies on paired days."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ridehail_eval.folder import Destination, Folder
from ridehail_eval.measures import LOG_TABLES, DayResult
from ridehail_eval.paired_days import Days, Progress, day_key, play_days
from ridehail_eval.policies import Entrant, Policies, entrants_of, single_entrant
from ridehail_eval.results import Evaluation
from ridehail_eval.summary import groups_of, summarise
from ridehail_gym import RideHailError, Scenario, load_scenario
from ridehail_gym.files import PathLike
from ridehail_gym.jobs import Workers
from ridehail_gym.scenario import ScenarioLike, Split

DEFAULT_POLICIES = ("fcfs", "batch", "mma-no-relocation", "mma")


def evaluate(
    scenario: ScenarioLike = "toy",
    policies: Policies = DEFAULT_POLICIES,
    *,
    days: int = 10,
    seed: int = 0,
    split: Split = "test",
    jobs: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    under: PathLike | None = None,
    overwrite: bool = False,
    log: bool = False,
    progress: Progress | None = None,
) -> Evaluation:
    """Play each policy on the same days, and estimate its gain over batch matching.

    Args:
        policies: Names with options, run folders, zips, `module:object`, policies, or functions that make one
            from the scenario. A dict gives them labels.
        jobs: Processes to use; by default, one for each core.
        cluster: The address of a Dask scheduler, to use in place of this machine's cores.
        out: A folder for the tables and the report. An evaluation that was interrupted there is continued.
        under: Without `out`, write to a folder in this one that is named after the settings.
        overwrite: Discard what the folder holds.
        log: Also write every request and vehicle move as Parquet.
        progress: Called with the days played and the days in all.
    """
    chosen, workers, city = Days(days, seed, split), Workers(jobs, cluster), load_scenario(scenario)
    if log and out is None and under is None:
        raise RideHailError("The log is written to files. Give a folder as out.")
    entrants = entrants_of(policies, city)
    folder = open_folder(Destination(out, under, overwrite), "evaluation", entrants, city, chosen, log=log)
    result = compare(entrants, city, chosen, workers, folder, log=log, progress=progress)
    if folder:
        logs = _logs(entrants, city, chosen, folder) if log else {}
        folder.publish({"days.csv": result.days, "summary.csv": result.summary} | logs)
    return result


def open_folder(
    destination: Destination, kind: str, entrants: Sequence[Entrant], city: Scenario, days: Days, *, log: bool
) -> Folder | None:
    settings = {"kind": kind, "scenario": city.identity, "seed": int(days.seed), "split": days.split}
    extent = {"days": int(days.count), "log": log, "policy": {each.label: each.identity for each in entrants}}
    return destination.open(f"{kind}-{city.name}", settings, extent)


def compare(
    entrants: Sequence[Entrant],
    city: Scenario,
    days: Days,
    workers: Workers,
    folder: Folder | None,
    *,
    log: bool,
    progress: Progress | None,
) -> Evaluation:
    batch = single_entrant("batch", city)
    played, resumed = play_days([*entrants, batch], city, days, workers, folder, log=log, progress=progress)
    rows = [
        {"policy": entrant.label, "day": day, **result.scores, "day_seed": days.seeds[day]}
        | {"clairvoyant": entrant.clairvoyant, "training_seed": entrant.training_seed}
        for entrant in entrants
        for day, result in enumerate(played[entrant.identity])
    ]
    table = pl.DataFrame(rows, schema_overrides={"training_seed": pl.Int64}, infer_schema_length=None)
    table, groups = table.cast({pl.Null: pl.Float64}), groups_of(entrants)
    notes = [
        days.caveat(city),
        "One day gives no interval." if days.count == 1 else None,
        "A clairvoyant policy saw the day's future, and shows only what forecasts could be worth."
        if any(entrant.clairvoyant for entrant in entrants)
        else None,
    ]
    return Evaluation(
        scenario=city,
        caption=f"{city.name}{' with events' * bool(city.events)}: {len(city.zones)} zones, means of {days.count} "
        f"paired {days.split} day{'s' * (days.count > 1)}, seed {days.seed}",
        days=table,
        summary=summarise(table, groups, [day.scores["completed"] or 0 for day in played[batch.identity]]),
        profiles={
            name: _mean_profile([day for member in members for day in played[member.identity]])
            for name, members in groups.items()
        },
        notes=tuple(filter(None, notes)),
        resumed_days=resumed,
        folder=folder.path if folder else None,
    )


def _mean_profile(days: Sequence[DayResult]) -> dict[str, np.ndarray]:
    return {name: np.asarray(sum(day.profile[name] for day in days)) / len(days) for name in days[0].profile}


def _logs(entrants: Sequence[Entrant], city: Scenario, days: Days, folder: Folder) -> dict[str, pl.LazyFrame]:
    return {
        f"{table}.parquet": pl.concat(
            pl.scan_parquet(
                folder.log_part(day_key(entrant, city, days.split, seed), table), glob=False
            ).select(pl.lit(entrant.label).alias("policy"), pl.lit(day).alias("day"), pl.all())
            for entrant in entrants
            for day, seed in enumerate(days.seeds)
        )
        for table in LOG_TABLES
    }
