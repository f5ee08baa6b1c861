"""`timetable:of=POLICY`: the one named policy that is made from another."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ridehail_agents.heuristics.timetable import DEFAULT_DAYS, MAX_DAYS, Timetable
from ridehail_eval.policies.spec import Maker, Options, PolicySpec
from ridehail_gym import Scenario
from ridehail_gym.support.errors import check_number
from ridehail_gym.support.options import split_options, with_options


@dataclass(frozen=True)
class _Settings:
    of: str = "mma-priced"
    days: int = DEFAULT_DAYS

    def __post_init__(self) -> None:
        check_number("days", self.days, 1, MAX_DAYS, whole=True)


def timetable_spec(
    read: Callable[[str, Scenario], PolicySpec], name: str, options: Options, city: Scenario
) -> PolicySpec:
    """If `of` has an option, as in `of=surge:gain=1,near_s=60`, those that follow it are its own too."""
    of = options.get("of", _Settings.of)
    others = {
        key: value for key, value in options.items() if key not in ("of", "days") and split_options(of)[1]
    }
    own = {key: value for key, value in options.items() if key not in others}
    settings = with_options(_Settings(), own, name)
    source = read(",".join([of, *map("=".join, others.items())]), city)
    return timetable_of(source, city, settings.days)


def timetable_of(source: PolicySpec, city: Scenario, days: int = DEFAULT_DAYS) -> PolicySpec:
    """Its `prepare` plays the training days, or refuses a dispatch policy."""

    def prepare() -> Maker:
        return partial(copy.copy, Timetable(city, source.prepare()(), days))

    return PolicySpec(
        f"timetable:of={source.label}",
        f"timetable {days} {source.label} {source.identity}",
        prepare,
        method=source.method and f"timetable of {source.method}",
        training_seed=source.training_seed,
        row=source.row and f"timetable:of={source.row}",
        replays=source.identity,
    )
