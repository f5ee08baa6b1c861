"""Playing every policy on the same days, and comparing each with a reference."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ridehail_eval.playing.days import WEEKDAYS, Days, has_weekdays, weekday_of, weekdays_note
from ridehail_eval.playing.description import label_of, title_of
from ridehail_eval.playing.measures import LOG_TABLES, DayResult, measure_day
from ridehail_eval.policies import Maker, PolicySpec, single_spec
from ridehail_eval.policies.user_policy import failures_named
from ridehail_eval.storage.folder import Folder
from ridehail_eval.storage.saved_jobs import Execution, run_saved
from ridehail_eval.tables.objectives import OBJECTIVES, objective_for
from ridehail_eval.tables.results import Results
from ridehail_eval.tables.summary import DETAILS, columns_for, groups_of, market_columns, summarise
from ridehail_gym import Policy, Scenario
from ridehail_gym.scenario import Split
from ridehail_gym.support.jobs import Workers

_Job = tuple[str, int]  # a policy's identity, and a day seed


@dataclass(frozen=True)
class Comparison:
    specs: Sequence[PolicySpec]
    scenario: Scenario
    days: Days
    log: bool = False
    objective: str | None = None  # of the gains; None is the scenario's own
    reference: Sequence[PolicySpec] = ()  # one policy, or one method's seeds; by default, batch matching
    label: str | None = None  # the scenario with its options, as it was given

    @cached_property
    def seeds(self) -> Sequence[int]:
        return self.days.seeds_in(self.scenario)

    @cached_property
    def name(self) -> str:
        return self.label or label_of(self.scenario)

    @cached_property
    def _reference(self) -> Sequence[PolicySpec]:
        return self.reference or [single_spec("batch", self.scenario)]

    @property
    def size(self) -> int:
        """The days to play, over all the policies and the reference."""
        return len(self.seeds) * len(self._distinct())

    def _distinct(self) -> dict[str, PolicySpec]:
        return {each.identity: each for each in [*self.specs, *self._reference]}

    def open_folder(self, kind: str, execution: Execution) -> Folder | None:
        policies = {spec.label: spec.identity for spec in self.specs}
        extent = {"days": self.days.count, "log": bool(self.log), "policy": policies}
        variant = self.reference[0].label if self.reference else None
        return execution.destination.open(kind, self.scenario, self.settings, extent, variant)

    @property
    def settings(self) -> dict[str, Any]:
        """What a folder's results must share with these."""
        return {"seed": self.days.seed, "split": self.days.split, "day_class": self.days.day_class}

    def run(self, execution: Execution, folder: Folder | None) -> Results:
        return self.results(*self.play(execution, folder))

    def play(self, execution: Execution, folder: Folder | None) -> tuple[dict[str, list[DayResult]], int]:
        """The days of each policy's identity, and how many of them had been saved."""
        scenario, days, distinct = self.scenario, self.days, self._distinct()

        def player_for(left: Sequence[_Job]) -> _Player:
            needed = [distinct[identity] for identity in dict(left)]
            makers = {each.identity: (each.label, each.prepare(), each.reusable) for each in needed}
            return _Player(scenario, days.split, self.log, makers)

        # Day by day, so that a policy that cannot run fails early.
        keys = {(name, seed): days.key(scenario, seed, name) for seed in self.seeds for name in distinct}
        if execution.workers == Workers() and sum(name != "batch" for name, _ in keys) <= 1:
            # Batch matching's day is over long before a worker has loaded its libraries.
            execution = replace(execution, workers=Workers(1))
        by_job, resumed = run_saved(player_for, keys, execution, folder, scenario)
        return {name: [by_job[name, seed] for seed in self.seeds] for name in distinct}, resumed

    def results(self, played: dict[str, list[DayResult]], resumed: int) -> Results:
        scenario, objective = self.scenario, objective_for(self.scenario, self.objective)
        weekdays = [weekday_of(int(day.profile["date"])) for day in next(iter(played.values()))]
        groups = groups_of(self.specs)
        reference, rows = self._with_reference(groups)
        shown = summarise(rows, played, reference, objective, weekdays if has_weekdays(scenario) else None)
        shown = shown.with_columns(scenario=pl.lit(self.name))
        return Results(
            scenario,
            f"{title_of(scenario, self.name)}: means of {self.days}, the same for all. "
            f"Gains are in {OBJECTIVES[objective]}.",
            shown.head(len(groups)),
            columns_for(objective, reference),
            details=DETAILS,
            market=market_columns(scenario, objective),
            unlisted=shown.slice(len(groups)),
            scenarios={self.name: scenario},
            days=self._table(played, weekdays),
            profiles={
                name: _mean_profile([day for member in members for day in played[member.identity]])
                for name, members in groups.items()
            },
            notes=self._notes(weekdays),
            resumed_days=resumed,
        )

    def _with_reference(self, groups: dict[str, list[PolicySpec]]) -> tuple[str, dict[str, list[PolicySpec]]]:
        """The name of the reference's row, and the groups with that row among them."""
        identities = [member.identity for member in self._reference]
        same = [name for name, members in groups.items() if [each.identity for each in members] == identities]
        (own, members), *_ = groups_of(self._reference).items()
        if same:
            return own if own in same else same[0], groups
        own += " (reference)" * (own in groups)
        return own, groups | {own: members}

    def logs(self, folder: Folder) -> dict[str, pl.LazyFrame]:
        """Each of the log's tables for all policies and days, read as it is written."""
        parts = [
            (spec.label, day, self.days.key(self.scenario, seed, spec.identity))
            for spec in self.specs
            for day, seed in enumerate(self.seeds)
        ]
        return {
            f"{table}.parquet": pl.concat(
                pl.scan_parquet(folder.log_part(key, table), glob=False, hive_partitioning=False).select(
                    pl.lit(label).alias("policy"), pl.lit(day).alias("day"), pl.all()
                )
                for label, day, key in parts
            )
            for table in LOG_TABLES
        }

    def _table(self, played: dict[str, list[DayResult]], weekdays: list[int]) -> pl.DataFrame:
        rows = [
            {"policy": spec.label, "day": day, **result.scores, "day_seed": self.seeds[day]}
            | {"clairvoyant": spec.clairvoyant, "training_seed": spec.training_seed}
            | {"weekday": WEEKDAYS[weekdays[day]]}
            for spec in self.specs
            for day, result in enumerate(played[spec.identity])
        ]
        table = pl.DataFrame(rows, schema_overrides={"training_seed": pl.Int64}, infer_schema_length=None)
        added = table.columns[table.get_column_index("cancelled") : table.get_column_index("day_seed")]
        # Those of later versions go last, so that a reader who counts columns is not misled.
        return table.select(pl.exclude(*added, "weekday"), *added, "weekday").cast({pl.Null: pl.Float64})

    def _notes(self, weekdays: list[int]) -> tuple[str, ...]:
        notes = [self.days.caveat(self.scenario)]
        if has_weekdays(self.scenario):
            notes.append(weekdays_note(weekdays, self.days.day_class))
        if self.days.count == 1:
            notes.append("One day gives no interval.")
        if self.days.split != "test":
            notes.append("Agents are fitted on train days and chosen on tune days. Report test days.")
        if any(spec.clairvoyant for spec in self.specs):
            notes.append("A clairvoyant policy saw the day's future. It shows what forecasts could be worth.")
        for name, (first, *_) in groups_of(self.specs).items():
            if first.trained_elsewhere:
                notes.append(f"{name} was trained on {first.trained_elsewhere}.")
        notes += dict.fromkeys(spec.caveat for spec in self.specs)
        return tuple(filter(None, notes))


def _mean_profile(days: Sequence[DayResult]) -> dict[str, np.ndarray]:
    return {name: np.asarray(sum(day.profile[name] for day in days)) / len(days) for name in days[0].profile}


@dataclass
class _Player:
    """Plays a job's day in a worker, and keeps the policies that it has built."""

    scenario: Scenario
    split: Split
    log: bool
    makers: dict[str, tuple[str, Maker, bool]]  # by identity: label, maker, whether reusable
    built: dict[str, Policy] = field(default_factory=dict)

    def __call__(self, job: _Job) -> DayResult:
        identity, seed = job
        label, make, reusable = self.makers[identity]
        with failures_named(label, seed):
            if not reusable or identity not in self.built:
                self.built[identity] = make()
            return measure_day(self.built[identity], self.scenario, seed, self.split, log=self.log)
