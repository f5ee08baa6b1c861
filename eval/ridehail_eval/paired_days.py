"""Playing every policy on the same days, as jobs, and saving each day as it ends."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ridehail_eval.fingerprint import fingerprint
from ridehail_eval.folder import Folder
from ridehail_eval.measures import DayResult, measure_day
from ridehail_eval.policies import Entrant, Maker
from ridehail_eval.user_policy import failures_named
from ridehail_gym import Policy, RideHailWarning, Scenario
from ridehail_gym.errors import check_choice, check_number
from ridehail_gym.jobs import Workers, run_jobs
from ridehail_gym.scenario import SPLITS, Split
from ridehail_gym.sources import package_digest

Progress = Callable[[int, int], None]  # takes the work done and the work in all

MAX_DAYS = 100_000


@dataclass(frozen=True)
class Days:
    """Which days are played. No two seeds share a day seed."""

    count: int = 10
    seed: int = 0
    split: Split = "test"

    def __post_init__(self) -> None:
        check_number("days", self.count, 1, MAX_DAYS, whole=True)
        check_number("seed", self.seed, 0, 2**32, whole=True)
        check_choice("split", self.split, SPLITS)

    @property
    def seeds(self) -> range:
        return range(self.seed * MAX_DAYS, self.seed * MAX_DAYS + self.count)

    def caveat(self, scenario: Scenario) -> str | None:
        """What a reader should know if a replayed scenario has too few real days."""
        if scenario.replay is None or scenario.history is None:
            return None
        real = len(scenario.history.days_of(self.split))
        if real == 0:
            return (
                f"{scenario.name} has no real {self.split} days, so these are drawn from its fitted demand."
            )
        if real < self.count:
            return (
                f"{scenario.name} has {real} real {self.split} day(s), so they repeat over {self.count} days, "
                f"with other drivers and patience. The intervals are too narrow; use --days {real}."
            )
        return None


def day_key(entrant: Entrant, scenario: Scenario, split: Split, day_seed: int) -> str:
    return fingerprint(f"{package_digest()} {scenario.identity} {split} {day_seed} {entrant.identity}")


def play_days(
    entrants: Sequence[Entrant],
    scenario: Scenario,
    days: Days,
    workers: Workers,
    folder: Folder | None,
    *,
    log: bool,
    progress: Progress | None,
) -> tuple[dict[str, list[DayResult]], int]:
    """The days of each entrant's identity, and how many of them had been saved already."""
    if caveat := days.caveat(scenario):
        warnings.warn(caveat, RideHailWarning, stacklevel=3)
    distinct = {entrant.identity: entrant for entrant in reversed(entrants)}
    # Day by day, so that a policy that cannot run fails early.
    keys = {
        (identity, seed): day_key(entrant, scenario, days.split, seed)
        for seed in days.seeds
        for identity, entrant in distinct.items()
    }
    results = {job: day for job, key in keys.items() if folder and (day := folder.saved_day(key, log=log))}
    resumed, left = len(results), [job for job in keys if job not in results]
    report = progress or (lambda done, total: None)
    report(resumed, len(keys))
    needed = [distinct[identity] for identity in dict(left)]
    player = _Player(
        scenario, days.split, log, {e.identity: (e.label, e.prepare(), e.reusable) for e in needed}
    )
    for job, day in run_jobs(player, left, workers):
        if folder:
            folder.save_day(keys[job], day)
        results[job] = day._replace(log={})
        report(len(results), len(keys))
    return {identity: [results[identity, seed] for seed in days.seeds] for identity in distinct}, resumed


@dataclass
class _Player:
    """Plays a job's day in a worker, and keeps the policies that it has built."""

    scenario: Scenario
    split: Split
    log: bool
    makers: dict[str, tuple[str, Maker, bool]]  # by identity: label, maker, whether reusable
    built: dict[str, Policy] = field(default_factory=dict)

    def __call__(self, job: tuple[str, int]) -> DayResult:
        identity, seed = job
        label, make, reusable = self.makers[identity]
        with failures_named(label, seed):
            if not reusable or identity not in self.built:
                self.built[identity] = make()
            return measure_day(self.built[identity], self.scenario, seed, self.split, log=self.log)
