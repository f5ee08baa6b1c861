"""Which days are played."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from ridehail_gym import RideHailError, Scenario, draw_day
from ridehail_gym.policy import is_live
from ridehail_gym.scenario import SPLITS, Split
from ridehail_gym.scenario.clock import day_class
from ridehail_gym.support.errors import check_choice, check_number
from ridehail_gym.support.fingerprint import fingerprint
from ridehail_gym.support.sources import package_digest

MAX_DAYS = 100_000
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
DAY_CLASSES = ("monday", "midweek", "friday", "weekend")  # as the scenario's tables order them


def usual_days(count: int, scenarios: Iterable[Scenario]) -> int:
    """A default number of days, which in a live city is rounded up to whole weeks."""
    return count + -count % 7 if any(map(is_live, scenarios)) else count


def weekday_of(date: int) -> int:
    """Monday is 0. Dates count days from 1970-01-01, a Thursday."""
    return (date + 3) % 7


def has_weekdays(scenario: Scenario) -> bool:
    """Whether the scenario's days differ by their class."""
    network = scenario.active_network
    by_class = len(scenario.demand.rates) > 1 or (network is not None and len(network.factors) > 1)
    return by_class or scenario.replays


def weekdays_note(weekdays: Sequence[int], chosen_class: str | None) -> str:
    """Say which weekdays were played, and what follows if they are not whole weeks."""
    counts = Counter(weekdays)
    if len(counts) == 7 and len(set(counts.values())) == 1:
        return f"Weekdays played: {counts[0]} whole week{'s' * (counts[0] > 1)}."
    listed = ", ".join(WEEKDAYS[day] + f" × {times}" * (times > 1) for day, times in sorted(counts.items()))
    advice = " Weekdays differ, so the means depend on this mix. Play whole weeks, or one --day-class."
    return f"Weekdays played: {listed}." + advice * (chosen_class is None)


@dataclass(frozen=True)
class Days:
    """No two seeds share a day seed, and more days of one seed begin with the same ones."""

    count: int
    seed: int = 0
    split: Split = "test"
    day_class: str | None = None  # play only days of this class

    def __post_init__(self) -> None:
        check_number("days", self.count, 1, MAX_DAYS, whole=True)
        check_number("seed", self.seed, 0, 2**32, whole=True)
        check_choice("split", self.split, SPLITS)
        if self.day_class is not None:
            check_choice("day class", self.day_class, DAY_CLASSES)
        for name in ("count", "seed"):  # a NumPy integer would overflow, and is not JSON
            object.__setattr__(self, name, int(getattr(self, name)))

    def __str__(self) -> str:
        of_class = f" ({self.day_class})" if self.day_class else ""
        return f"{self.count} {self.split} day{'s' * (self.count > 1)}{of_class}, seed {self.seed}"

    @property
    def seeds(self) -> range:
        return range(self.seed * MAX_DAYS, self.seed * MAX_DAYS + self.count)

    def seeds_in(self, scenario: Scenario) -> Sequence[int]:
        """`seeds` or, with a class of day, the first day seeds from there on that are of that class."""
        if self.day_class is None:
            return self.seeds
        if not has_weekdays(scenario):
            raise RideHailError(f"All days of {scenario.name} are of one class. Leave out --day-class.")
        fits, first = self._fitting(scenario), self.seeds.start
        found = list(islice((first + day for day in range(MAX_DAYS) if fits[day % len(fits)]), self.count))
        if len(found) < self.count:
            raise RideHailError(
                f"{scenario.name} has {len(found):,} {self.split} days of the class {self.day_class}. "
                "Choose another class, or fewer days."
            )
        return found

    def _fitting(self, scenario: Scenario) -> list[bool]:
        """For one round of the dates, which then repeat: whether each is of the chosen class."""
        seeds = range(self.seeds.start, self.seeds.start + (len(scenario.real_days(self.split)) or 7))
        return [
            self.day_class is None
            or DAY_CLASSES[day_class(draw_day(scenario, seed, self.split).date)] == self.day_class
            for seed in seeds
        ]

    def key(self, scenario: Scenario, day_seed: int, work: str) -> str:
        """A digest of all that decides the result of some work on one of these days."""
        return fingerprint(f"{package_digest()} {scenario.identity} {self.split} {day_seed} {work}")

    def caveat(self, scenario: Scenario) -> str | None:
        """What a reader should know if a replayed scenario has too few real days."""
        if not scenario.replays:
            return None
        if not scenario.real_days(self.split):
            return (
                f"{scenario.name} has no real {self.split} days, so these are drawn from its fitted demand."
            )
        if (real := sum(self._fitting(scenario))) < self.count:
            return (
                f"{scenario.name} has {real} real {self.split} day(s), so they repeat over {self.count} "
                f"days, with other drivers and patience. The intervals are too narrow; use --days {real}."
            )
        return None
