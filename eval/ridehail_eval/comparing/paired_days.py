"""Playing every policy on the same days, and comparing each with a reference."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ridehail_agents.adapting.agent import AdaptedAgent
from ridehail_eval.playing.days import WEEKDAYS, Days, has_weekdays, weekday_of, weekdays_note
from ridehail_eval.playing.description import label_of, title_of
from ridehail_eval.playing.measures import DayResult, measure_day
from ridehail_eval.policies import Maker, PolicySpec, single_spec
from ridehail_eval.policies.user_policy import failures_named
from ridehail_eval.storage.destination import Destination
from ridehail_eval.storage.folder import Folder
from ridehail_eval.storage.saved_jobs import Execution, run_saved
from ridehail_eval.tables.objectives import OBJECTIVES, in_words, objective_for
from ridehail_eval.tables.results import Results
from ridehail_eval.tables.sources import gain_parts
from ridehail_eval.tables.summary import (
    DETAILS,
    columns_for,
    differences,
    groups_of,
    market_columns,
    summarise,
)
from ridehail_gym import Policy, RideHailError, Scenario
from ridehail_gym.scenario import Split
from ridehail_gym.support.errors import check_choice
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
    against: str | None = None  # a second measure, to set beside the objective

    def __post_init__(self) -> None:
        users_own = (spec for spec in self.specs if not spec.reusable)
        for spec in users_own if "reward" in self.measures else ():
            policy = spec.prepare()()
            if isinstance(policy, AdaptedAgent) and (changes := policy.reward_changes(self.scenario)):
                raise RideHailError(
                    f"The reward of {spec.label} is changed by {', '.join(changes)}, but policies are "
                    "compared by the scenario's own. Write yours as a ridehail_gym.Extension, and give it "
                    "as extensions=[...], or choose another measure."
                )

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
    def measures(self) -> list[str]:
        return [objective_for(self.scenario, self.objective), *filter(None, [self.against])]

    def check_measures(self) -> None:
        """Only a day that is played shows all that is measured. Batch matching's is quick."""
        if set(self.measures) <= OBJECTIVES.keys():
            return
        trial = replace(self, specs=(), reference=(), days=Days(1, split="train"), log=False)
        ((day,),) = trial.play(Execution(Workers(1), Destination()), None)[0].values()
        for kind, name in zip(("objective", "measure"), self.measures, strict=False):
            check_choice(kind, name, day.scores)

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

    def play(
        self, execution: Execution, folder: Folder | None, latest: dict[str, DayResult] | None = None
    ) -> tuple[dict[str, list[DayResult]], int]:
        """The days of each policy's identity, and how many of them had been saved.

        The `latest` comparison's days, by their keys, are not played again. They are replaced by these.
        """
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
        latest = {} if latest is None else latest
        left = {job: key for job, key in keys.items() if key not in latest}
        by_job, resumed = run_saved(player_for, left, execution, folder, scenario)
        by_job |= {job: latest[key] for job, key in keys.items() if job not in left}
        latest.clear()
        latest |= {keys[job]: day for job, day in by_job.items()}
        return {name: [by_job[name, seed] for seed in self.seeds] for name in distinct}, resumed

    def results(self, played: dict[str, list[DayResult]], resumed: int) -> Results:
        scenario, objective = self.scenario, self.measures[0]
        weekdays = [weekday_of(int(day.profile["date"])) for day in next(iter(played.values()))]
        groups = groups_of(self.specs)
        reference, rows = self._with_reference(groups)
        by_weekday = weekdays if has_weekdays(scenario) else None
        shown = summarise(rows, played, reference, self.measures, by_weekday)
        profiles = {
            name: _mean_profile([day for member in members for day in played[member.identity]])
            for name, members in rows.items()
        }
        means = dict(zip(rows, shown[objective], strict=True))
        parts = [
            gain_parts(own, profiles[reference], (means[name], means[reference]), objective, scenario)
            for name, own in profiles.items()
        ]
        shown = shown.with_columns(scenario=pl.lit(self.name)).hstack(pl.DataFrame(parts).cast(pl.Float64))
        released = shown.columns[: shown.get_column_index("timetable_gain_pct") + 1]
        shown = shown.select(*released, "scenario", pl.exclude(*released, "scenario"))
        return Results(
            scenario,
            f"{title_of(scenario, self.name)}: means of {self.days}, the same for all. "
            f"Gains are in {in_words(objective)}.",
            shown.head(len(groups)),
            columns_for(self.measures, reference),
            details=DETAILS,
            market=market_columns(scenario, objective),
            unlisted=shown.slice(len(groups)),
            scenarios={self.name: scenario},
            days=self._table(played, weekdays),
            profiles=profiles,
            differences=differences(rows, played, objective, by_weekday),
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
        """Each of the log's tables for all policies and days, read as it is written.

        A reference that is not listed has files of its own, so the others hold the policies of days.csv.
        """
        reference, rows = self._with_reference(groups := groups_of(self.specs))
        unlisted = [replace(spec, label=reference) for spec in rows[reference] if reference not in groups]

        def key(spec: PolicySpec, day: int) -> str:
            return self.days.key(self.scenario, self.seeds[day], spec.identity)

        def part(table: str, spec: PolicySpec, day: int) -> pl.LazyFrame:
            file = folder.log_part(key(spec, day), table)
            named = pl.lit(spec.label).alias("policy"), pl.lit(day).alias("day")
            return pl.scan_parquet(file, glob=False, hive_partitioning=False).select(*named, pl.all())

        return {
            f"{table}{ending}.parquet": pl.concat(
                part(table, spec, day) for spec in specs for day in range(len(self.seeds))
            )
            for ending, specs in (("", self.specs), ("-reference", unlisted))
            for table in folder.log_tables(key(self.specs[0], 0))
            if specs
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
        added.insert(added.index("occupancy") + 1, "weekday")
        return table.select(pl.exclude(added), *added).cast({pl.Null: pl.Float64})

    def _notes(self, weekdays: list[int]) -> tuple[str, ...]:
        notes = [self.days.caveat(self.scenario)]
        if has_weekdays(self.scenario):
            notes.append(weekdays_note(weekdays, self.days.day_class))
        if self.measures[0] not in OBJECTIVES:
            notes.append(f"A gain is a rise in {self.objective}, whether or not more of it is better.")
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
