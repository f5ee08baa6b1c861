"""Comparing policies on paired days."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace

import polars as pl

from ridehail_eval.comparing.paired_days import Comparison
from ridehail_eval.comparing.scenarios import City, OptionSweep, Scenarios, SweepLike, cities_of
from ridehail_eval.comparing.series import Series
from ridehail_eval.playing.days import Days, usual_days
from ridehail_eval.policies import Policies, PolicyLike, PolicySpec, labelled, specs_of
from ridehail_eval.policies.probes import with_best_flat_price, with_timetables
from ridehail_eval.report import comparison_pictures, frontier_picture, publish, series_pictures
from ridehail_eval.storage.destination import Destination
from ridehail_eval.storage.saved_jobs import Execution, Progress
from ridehail_eval.tables.objectives import in_words, objective_for
from ridehail_eval.tables.results import Column, Results
from ridehail_eval.tables.summary import groups_of
from ridehail_gym import RideHailError, Scenario
from ridehail_gym.scenario import Split
from ridehail_gym.scenario.extension import ExtensionLike
from ridehail_gym.support.files import PathLike
from ridehail_gym.support.jobs import Workers

DEFAULT_POLICIES = ("fcfs", "batch", "mma")
DEFAULT_DAYS = 4


def evaluate(
    scenario: Scenarios = "toy",
    policies: Policies = DEFAULT_POLICIES,
    *,
    days: int | None = None,
    seed: int = 0,
    split: Split = "test",
    day_class: str | None = None,
    objective: str | None = None,
    reference: PolicyLike | None = None,
    sweep: SweepLike | None = None,
    against: str | None = None,
    timetables: bool = False,
    extensions: Iterable[ExtensionLike] = (),
    jobs: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    under: PathLike | None = None,
    overwrite: bool = False,
    log: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Play each policy on the same days, and estimate its gain over a reference.

    Args:
        scenario: A name or a file with any options, a `Scenario`, or a list of these. A dict labels them.
        policies: Names with options, run folders, zips, `module:object`, policies, or functions that make one
            from the scenario. `"NAME=POLICY"` or a dict gives them labels.
        days: Days that every policy plays: by default 4, or a whole week in a live city.
        seed: Chooses the days. Day `n` has the day seed `100000 × seed + n`.
        split: `"train"`, `"tune"` or `"test"`. They share no day.
        day_class: Play only days of one class: `"monday"`, `"midweek"`, `"friday"` or `"weekend"`.
        objective: What the gain is in: completed, revenue, profit, welfare, reward, or any other measure of
            days.csv; by default, the scenario's own. It changes the measure only. The scenario's option of
            the same name changes what policies aim at.
        reference: The policy that gains are over, or its label in `policies`; by default, batch matching.
        sweep: One option and its values, as `"drivers=200,300"` or `{"drivers": [200, 300]}`. That of a
            policy or an extension follows its name, as in `"rebalance.cover=1,2"`.
        against: A second measure of days.csv. The report draws the objective against it, over any sweep.
        timetables: Also play each policy's timetable, which replays its mean action by the clock, and show
            the two gains side by side.
        extensions: Rules of your own, for every scenario: each an `Extension`, its class, or
            `"file.py:Class:option=value"`.
        jobs: Processes to use; by default, one for each core.
        cluster: The address of a Dask scheduler, to use in place of this machine's cores.
        out: A folder for the tables and the report. An evaluation that was interrupted there is continued.
        under: Without `out`, write to a folder in this one that is named after the settings.
        overwrite: Replace the results that the folder holds, once the new ones are whole.
        log: Also write every request, vehicle move and driver as Parquet.
        progress: Called with the days played and the days in all.

    Returns:
        The tables. With several scenarios or a sweep, each starts with the column `scenario`.
    """
    execution = Execution(Workers(jobs, cluster), Destination(out, under, overwrite), progress)
    swept = None if sweep is None else OptionSweep.of(sweep)
    cities, given = cities_of(scenario, swept, extensions), labelled(policies)
    count = usual_days(DEFAULT_DAYS, (city.scenario for city in cities.values())) if days is None else days
    chosen = Days(count, seed, split, day_class)
    if log and out is None and under is None:
        raise RideHailError("The log is written to files. Give a folder as out.")
    comparisons = {}
    for label, case in cities.items():
        city, changes = case.scenario, swept.changes(given, case) if swept else {}
        specs, references = _specs(given, reference, city, changes)
        specs = with_timetables(specs, city) if timetables else specs
        specs = with_best_flat_price(specs, city, objective_for(city, objective))
        comparisons[label] = Comparison(specs, city, chosen, log, objective, references, label, against)
    first = next(iter(comparisons.values()))
    first.check_measures()
    with closing(execution.destination):
        if len(comparisons) == 1 and swept is None:
            folder = first.open_folder("evaluation", execution)
            results = first.run(execution, folder)
            pictures, logs = comparison_pictures(results), first.logs
        else:
            series = Series(comparisons)
            folder = series.open_folder("evaluation", execution, first.scenario)
            results = series.run(
                execution, folder, f"Means of {chosen}, the same for all policies in a scenario."
            )
            pictures, logs = series_pictures(results, swept.key if swept else None, cities), series.logs
        if against:
            pictures.insert(0, frontier_picture(results, against, swept.key if swept else None, cities))
        results = _with_values(results, swept.key, cities) if swept else results
        return publish(folder, "Evaluation", results, pictures, logs(folder) if folder and log else {})


def _specs(
    policies: Mapping[str, PolicyLike],
    reference: PolicyLike | None,
    scenario: Scenario,
    changes: Mapping[str, dict[str, str]],
) -> tuple[list[PolicySpec], list[PolicySpec]]:
    """All the policies, and those of them that are the reference. It comes last if it is not listed."""
    specs = specs_of(policies, scenario, changes)
    if reference is None:
        return specs, []
    ((label, policy),) = labelled([reference]).items()
    if isinstance(reference, str | os.PathLike) and label == str(reference):
        policy = policies.get(label, policy)
    members = specs_of({label: policy}, scenario)
    if len(groups_of(members)) > 1:
        raise RideHailError(
            f"The reference {label} holds several methods. Choose one, such as {members[0].label}."
        )
    by_label = {spec.label: spec for spec in specs}
    if label in policies and policies[label] != policy:
        raise RideHailError(f"Another policy is called {label} too. Name both in a dict, and give that name.")
    members = [by_label.get(member.label, member) for member in members]
    return specs + [member for member in members if member.label not in by_label], members


def _with_values(results: Results, key: str, cities: Mapping[str, City]) -> Results:
    """The tables, with the option that was swept as a column. It is shown in place of each long label."""
    values = pl.Series([city.value for city in cities.values()], strict=False)
    added = {key: pl.col("scenario").replace_strict(list(cities), values)}
    named, bases = {key: Column(key.replace(".", "\n", 1))}, [city.base for city in cities.values()]
    caption = f"{bases[0]}, as {key} varies. {results.caption}"
    if len(set(bases)) > 1:
        added["base_scenario"] = pl.col("scenario").replace_strict(list(cities), bases)
        named, caption = {"base_scenario": Column("Scenario"), **named}, results.caption
    hidden = ["scenario"]
    if len(objectives := results.summary["objective"].unique()) == 1:
        hidden, caption = [*hidden, "objective"], f"{caption} Gains are in {in_words(objectives[0])}."
    tables = {name: getattr(results, name) for name in ("summary", "days", "unlisted")}
    changes = {name: table.with_columns(**added) for name, table in tables.items() if key not in table}
    if "summary" not in changes:  # such as the option objective
        return replace(results, **changes)
    for table in ("columns", "details", "market"):
        shown = {name: column for name, column in getattr(results, table).items() if name not in hidden}
        changes[table] = shown and named | shown
    return replace(results, caption=caption, **changes)
