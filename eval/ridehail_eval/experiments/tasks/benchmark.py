"""Playing a user's policies on the tasks, and setting them beside the baselines."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from ridehail_eval.comparing.series import Series, gain_cell
from ridehail_eval.experiments.study import Study
from ridehail_eval.experiments.tasks.baselines import BENCHMARKS, Benchmark, only
from ridehail_eval.experiments.tasks.candidates import held_to_the_limit
from ridehail_eval.experiments.tasks.gains import AGGREGATE, summarise
from ridehail_eval.experiments.tasks.table import Task
from ridehail_eval.playing.days import has_weekdays
from ridehail_eval.policies import PolicySpec, labelled, specs_of
from ridehail_eval.policies.named import SECOND_NAMES
from ridehail_eval.policies.reading import where_they_fit
from ridehail_eval.report import Picture, gains_by, publish
from ridehail_eval.report.charts import gain_title
from ridehail_eval.storage.folder import Folder
from ridehail_eval.tables.results import Column, Results, is_reference
from ridehail_eval.tables.summary import groups_of, short_name
from ridehail_eval.tables.text import TextTable
from ridehail_gym import RideHailError, Scenario, load_scenario
from ridehail_gym.support.errors import check_choice
from ridehail_gym.support.options import with_options

_QUICK_CITIES = 3
_COLUMNS = {
    "task": Column("Task"),
    "policy": Column("Policy"),
    "welfare": Column("Welfare", "{:,.0f}"),
    "gain_pct": Column("Gain", "{:+.1f}%"),
    "gain_low_pct": Column("95%\ninterval", "{:+.1f} to {gain_high_pct:+.1f}"),
    "cities_ahead": Column("Ahead in\ncities", "{} of {cities}"),
    "completion_pct": Column("Rate", "{:.1f}%"),
    "worst_zone_pct": Column("Worst\nzone", "{:.0f}%"),
    "short_trip_pct": Column("Under\n1 km", "{:.0f}%"),
    "pickup_wait_s": Column("Wait for\npick-up", "{:,.0f} s"),
    "compute_s": Column("CPU s\na day", "{:,.2f}"),
}


@dataclass(frozen=True)
class TasksOptions:
    only: str | None = None  # some of the tasks, as in prices+shared
    baselines: str | None = None  # with --seed, some of the baselines, as in rebalance+mma-priced


def run(study: Study) -> Results:
    benchmark = BENCHMARKS[study.name]
    tasks = _chosen(study, benchmark)
    days = {name: own for task in tasks.values() for name, own in task.days.items()}
    task_of = {scenario: name for name, task in tasks.items() for scenario in task.days}
    cities = {name: load_scenario(name) for name in days}
    shipped = {name: benchmark.shipped_for(name, city, days[name]) for name, city in cities.items()}
    specs, reference, notes = _to_play(study, benchmark, tasks, cities, shipped)
    if benchmark.limits_candidates:
        specs = {name: [held_to_the_limit(each, cities[name]) for each in own] for name, own in specs.items()}
    series = Series({name: only(own, cities[name], days[name], name) for name, own in specs.items() if own})
    first = next(iter(cities.values()))
    settings = {"tasks": list(tasks), "quick": bool(study.quick), "reference": reference}
    settings |= {"seed": study.days.seed} if study.days.seed else {}
    played = {f"{each.label} on {name}": each.identity for name in specs for each in specs[name]}
    folder = study.execution.destination.open(study.name, first, settings, {"policy": played}, "")
    table, resumed = _days(study, benchmark, series, folder, shipped)
    table = table.select(pl.col("scenario").replace_strict(task_of).alias("task"), pl.exclude("identity"))
    by_weekday = [name for name, city in cities.items() if has_weekdays(city)]
    summary, by_city = summarise(table, tasks, reference, by_weekday, len(benchmark.tasks))
    unseen = by_city.filter(pl.col("scenario").n_unique().over("task") > 1, pl.col("policy") != reference)
    own = unseen.remove(shipped=True)
    which_days = (
        f"the test days of seed {study.days.seed}" if study.days.seed else "the tasks' fixed test days"
    )
    results = Results(
        first,
        f"{gain_title(summary)} in welfare, on {which_days}, with its 95% interval.",
        summary,
        {name: column for name, column in _COLUMNS.items() if name in summary},
        table,
        notes=(*notes, *_notes(study, tasks, summary, specs)),
        resumed_days=resumed,
        overview=_grid(summary, "policy", "task"),
        scenarios=cities,
        cities=by_city,
        appendix=_grid(own, "scenario", "policy") if len(own) else None,
    )
    return publish(folder, f"The benchmark {study.name}", results, _pictures(summary, unseen))


def _chosen(study: Study, benchmark: Benchmark) -> dict[str, Task]:
    if study.source is not None or study.chose_count or study.objective:
        raise RideHailError(
            "The tasks fix their scenarios, number of days and objective. Leave out --scenario, --days and "
            "--objective, or use `ridehail evaluate`."
        )
    options = with_options(TasksOptions(), study.options, study.name)
    if options.baselines and not study.days.seed:
        raise RideHailError(
            "The option baselines chooses those that --seed plays. Add --seed, or leave it out."
        )
    names = _listed("task", options.only, list(benchmark.tasks))
    wanted = _listed("baseline", options.baselines, benchmark.baselines)
    tasks = {
        name: Task(
            {city: replace(days, seed=study.days.seed) for city, days in task.days.items()},
            tuple(policy for policy in task.baselines if policy in wanted),
        )
        for name, task in benchmark.tasks.items()
        if name in names
    }
    return {name: _shortened(task) if study.quick else task for name, task in tasks.items()}


def _listed(kind: str, written: str | None, known: list[str]) -> list[str]:
    names = [SECOND_NAMES.get(name, name) for name in written.split("+")] if written else known
    for name in names:
        check_choice(kind, name, known)
    return names


def _shortened(task: Task) -> Task:
    first = list(task.days.items())[:_QUICK_CITIES]
    return task._replace(days={name: replace(days, count=1) for name, days in first})


def _to_play(
    study: Study,
    benchmark: Benchmark,
    tasks: Mapping[str, Task],
    cities: Mapping[str, Scenario],
    shipped: Mapping[str, pl.DataFrame],
) -> tuple[dict[str, list[PolicySpec]], str, list[str]]:
    """The policies for each scenario, the name of the reference's row, and notes.

    They are the user's, the reference wherever it is not shipped, and with a seed the baselines.
    """
    ((label, given),) = labelled(["batch" if study.reference is None else study.reference]).items()
    if label == given and label not in study.policies:
        label = given = SECOND_NAMES.get(label, label)
    policies, ours = {label: given, **study.policies}, benchmark.baselines
    if taken := [name for name, policy in policies.items() if name in ours and policy != name]:
        raise RideHailError(
            f"{taken[0]} is the name of a baseline. Give your policy another, as in NAME=POLICY."
        )
    trained = [name for name in ours if any(benchmark.agents.glob(f"*/{name}"))]
    specs, notes = where_they_fit(users := study.policies_besides([label, *trained]), cities)
    rows = {label}
    for task_name, task in tasks.items():
        again = [each for each in task.baselines if study.days.seed or each in study.policies]
        for name in task.days:
            for baseline in (each for each in again if each != label and each not in users):
                try:
                    specs[name] += specs_of({baseline: benchmark.policy(baseline, task_name)}, cities[name])
                except RideHailError as error:  # as when it needs an extra that is not installed
                    notes.append(f"{baseline} is left out of {task_name}: {error}")
            if label in study.policies or label not in shipped[name]["policy"]:
                own = benchmark.policy(label, task_name) if label in ours else policies[label]
                try:
                    members = specs_of({label: own}, cities[name])
                except RideHailError as error:
                    way_out = f"Choose another, or only some tasks, as in {study.name}:only=prices."
                    raise RideHailError(
                        f"The reference {label} cannot play {name}: {error} {way_out}"
                    ) from None
                specs[name] += members
                groups = groups_of(specs[name]).items()
                rows = {row for row, group in groups if any(map(members.__contains__, group))}
    if len(rows) > 1:
        raise RideHailError(f"The reference {label} holds several methods. Choose one of its folders.")
    return specs, rows.pop(), list(dict.fromkeys(notes))


def _days(
    study: Study,
    benchmark: Benchmark,
    series: Series,
    folder: Folder | None,
    shipped: Mapping[str, pl.DataFrame],
) -> tuple[pl.DataFrame, int]:
    """A row for each agent and day, and how many were saved. What is played replaces what is shipped."""
    parts = {name: [rows.with_columns(agent="policy", shipped=True)] for name, rows in shipped.items()}
    resumed = 0
    for name, execution in series.executions(study.execution).items():
        comparison = series.comparisons[name]
        found, saved = comparison.play(execution, folder)
        resumed += saved
        for row, members in groups_of(comparison.specs).items():
            own = pl.concat(benchmark.rows_of(comparison, each, found[each.identity]) for each in members)
            parts[name][0] = parts[name][0].remove(policy=row)
            parts[name].append(own.with_columns(policy=pl.lit(row), agent="policy", shipped=False))
    return pl.concat(part for own in parts.values() for part in own), resumed


def _grid(table: pl.DataFrame, down: str, across: str) -> TextTable:
    headings = table[across].unique(maintain_order=True).to_list()
    cells: dict[str, dict[str, str]] = {}
    for row in table.to_dicts():
        gain = gain_cell(row["gain_pct"], row["gain_low_pct"], row["gain_high_pct"])
        cells.setdefault(row[down], {})[row[across]] = "reference" if is_reference(row) else gain
    rows = [[name, *(own.get(heading, "") for heading in headings)] for name, own in cells.items()]
    return TextTable([down.capitalize(), *headings], rows)


def _pictures(summary: pl.DataFrame, unseen: pl.DataFrame) -> list[Picture]:
    others, words = summary.remove(policy=pl.col("reference")), "A dark line is the 95% interval."
    by_task = Picture(
        gain_title(summary),
        f"Each task has its own scale. {words}",
        partial(gains_by, others, "task", "policy"),
    )
    by_city = Picture(
        "Unseen cities", f"The gain in each. {words}", partial(gains_by, unseen, "policy", "scenario")
    )
    return [by_task] * bool(len(others)) + [by_city] * bool(len(unseen))


def _notes(
    study: Study, tasks: Mapping[str, Task], summary: pl.DataFrame, specs: Mapping[str, list[PolicySpec]]
) -> list[str]:
    notes = [" ".join(_described(name, task) for name, task in tasks.items())]
    if AGGREGATE in summary["task"]:
        notes.append(
            "The aggregate is the interquartile mean of the gains in each day or unseen city, with the tasks "
            "weighing the same."
        )
    notes += [
        f"{row['policy']} is ahead of {short_name(row['reference'])}, with the interval above zero, in "
        f"{row['cities_ahead']} of {row['cities']} cities."
        for row in summary.filter(shipped=False).drop_nulls("cities_ahead").to_dicts()
    ]
    if summary["shipped"].any():
        notes.append("The baselines' days are shipped, and their CPU times are from another machine.")
        notes.append(
            "A policy could learn these public days by heart. To check a claim, play others with --seed."
        )
    shown = set(summary.select("task", "policy").rows())
    gaps = {each: None for name in tasks for each in tasks[name].baselines if (name, each) not in shown}
    if gaps and not study.days.seed:
        notes.append(
            f"This version of the scenarios lacks shipped days of {', '.join(gaps)}. Add them with --policy."
        )
    if study.quick:
        notes.append("--quick plays only some of the days. Do not report these figures.")
    caveats = (each.caveat for own in specs.values() for each in own)
    return [*notes, *dict.fromkeys(filter(None, caveats))]


def _described(name: str, task: Task) -> str:
    (city, days), *others = task.days.items()
    where = f"each of {len(task.days)} generated cities" if others else city
    return f"{name.capitalize()}: {days.count} day{'s' * (days.count > 1)} of {where}."
