"""From the days of the tasks to each policy's gain: in each city, in each task, and over all."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ridehail_eval.experiments.tasks.table import Task
from ridehail_eval.playing.days import WEEKDAYS
from ridehail_eval.tables.aggregate import interquartile_mean
from ridehail_eval.tables.intervals import Interval, gain_interval, mean_interval

AGGREGATE = "aggregate"


class _Gain(NamedTuple):
    interval: Interval
    runs: np.ndarray  # [training seeds, days or cities]: the gain in each


def summarise(
    days: pl.DataFrame, tasks: Mapping[str, Task], reference: str, by_weekday: Container[str], all_tasks: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each task and policy, and one for each scenario and policy.

    A policy has a task's row only if it played all its cities, and the aggregate only with `all_tasks`.
    `by_weekday` names the scenarios whose days differ by their class.
    """
    order = [*(policy for task in tasks.values() for policy in task.baselines), *days["policy"]]
    task_rows, city_rows = [], []
    for policy in dict.fromkeys(order):
        own, in_tasks = days.filter(policy=policy), {}
        for name, task in tasks.items():
            played = [city for city in task.days if city in own["scenario"]]
            in_cities = {
                city: _in_city(days.filter(scenario=city), policy, reference, city in by_weekday)
                for city in played
            }
            for city, gain in in_cities.items():
                means = _means(own.filter(scenario=city))
                city_rows.append({"task": name, "scenario": city, **_row(policy, gain.interval), **means})
            if len(played) == len(task.days):
                in_tasks[name] = gain = _in_task(list(in_cities.values()))
                ahead = sum((each.interval.low or 0) > 0 for each in in_cities.values())
                is_counted = policy != reference and len(played) > 1 and own["day_seed"].n_unique() > 2
                counts = {"cities": len(played), "cities_ahead": ahead if is_counted else None}
                task_rows.append(
                    {"task": name, **_row(policy, gain.interval), **counts, **_means(own.filter(task=name))}
                )
        if len(in_tasks) == all_tasks:
            # Tasks of one city each are played on the same day seeds.
            samples = [name if len(tasks[name].days) > 1 else None for name in in_tasks]
            aggregate = interquartile_mean([gain.runs for gain in in_tasks.values()], samples)
            task_rows.append({"task": AGGREGATE, **_row(policy, aggregate)})
    summary, cities = (
        pl.DataFrame(rows, infer_schema_length=None)
        .cast({pl.Null: pl.Float64})
        .with_columns(reference=pl.lit(reference))
        .sort(pl.col("task").cast(pl.Enum([*tasks, AGGREGATE])), maintain_order=True)
        for rows in (task_rows, city_rows)
    )
    return summary, cities


def _in_city(days: pl.DataFrame, policy: str, reference: str, by_weekday: bool) -> _Gain:
    """The interval is the one that `evaluate` gives."""
    count = days["day_seed"].n_unique()
    own, other = (
        days.filter(policy=name)["welfare"].to_numpy().reshape(-1, count) for name in (policy, reference)
    )
    if policy == reference:
        own = other = own.mean(0, keepdims=True)
    weekdays = [WEEKDAYS.index(name) for name in days["weekday"][:count]] if by_weekday else None
    return _Gain(
        gain_interval(own, other, weekdays=weekdays), 100 * (own - other.mean(0)) / abs(other.mean())
    )


def _in_task(cities: list[_Gain]) -> _Gain:
    if len(cities) == 1:
        return cities[0]
    runs = np.column_stack([city.runs.mean(1) for city in cities])
    return _Gain(mean_interval(runs), runs)


def _row(policy: str, gain: Interval) -> dict[str, Any]:
    return {"policy": policy, "gain_pct": gain.mean, "gain_low_pct": gain.low, "gain_high_pct": gain.high}


def _means(days: pl.DataFrame) -> dict[str, Any]:
    return days.select(
        pl.col("welfare", "pickup_wait_s", "compute_s").mean(),
        days=pl.col("day_seed").n_unique(),
        completion_pct=100 * pl.col("completed").sum() / pl.col("requests").sum(),
        shipped=pl.col("shipped").all(),
        **{name: pl.col(name).mean() for name in days.columns if name.endswith("_pct")},
    ).row(0, named=True)
