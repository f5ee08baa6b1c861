"""The fleet at which batch matching completes a given share of requests, as the paper sizes its own (D.2).

Where drivers cruise, each zone's pull is fitted too, and their rests are set by the share of their distance
that they drive empty.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from scipy.optimize import brentq

from ridehail_gym.scenario import Scenario, Split
from ridehail_gym.scenario.cruising import with_balanced_pull
from ridehail_gym.scenario.limits import MAX_DRIVERS
from ridehail_gym.simulation.day import draw_day
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.fitting.service import Service, batch_service, with_corrected_pull
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.settings import USUAL_COMPLETION, ImportSettings

_DAYS = 7  # one of each weekday
_DAYS_OF_A_LARGE_CITY = 2  # where all days are of one class, and chance matters little
_LARGE_CITY_REQUESTS = 50_000
_HUGE_CITY_REQUESTS = 200_000  # one day says enough, and matching over the whole city takes seconds
_REQUESTS_PER_DRIVER = 20  # a first guess
_TOLERANCE = 0.003  # of the fleet
_DAYS_DRAWN_FOR_ONE = 10  # that is played, where days have surprises
_DAYS_OF_A_HUGE_LIVE_CITY = 3
_STEP = 1.06  # of the fleet, away from a good guess

EMPTY_SHARE = 0.41  # as reported for New York's ride-hailing vehicles; see docs/live-city.md
LIKELY_EMPTY_SHARES = (0.25, 0.45)
_EMPTY_TOLERANCE = 0.01
_LONGEST_REST_S = 4 * 3600
_USUAL_CRUISE_S = 300
_ROUNDS = 2  # of setting the rests and the fleet in turn
_PULL_ROUNDS = 24

Progress = Callable[[int, int], None] | None  # is told the rounds done and the rounds in all
_Days = list[tuple[int, Split]]  # seeds, with their splits


def with_fleet(
    scenario: Scenario, settings: ImportSettings, ledger: Ledger, progress: Progress = None
) -> Scenario:
    """The scenario with the fleet that the settings ask for and, if its drivers cruise, with their habits."""
    if settings.drivers is not None:
        ledger.mark("drivers", "given", "--drivers")
        scenario = scenario.with_drivers(settings.drivers)
        return _with_cruising(scenario, None, ledger, progress)[0] if scenario.rules.cruising else scenario
    wanted = settings.completion or USUAL_COMPLETION[settings.rules]
    if scenario.rules.cruising:
        scenario, reached = _with_cruising(scenario, wanted, ledger, progress)
        drivers = scenario.supply.drivers
    else:
        drivers, reached = calibrate_fleet(scenario, wanted)
    whose = (
        "--completion" if settings.completion else "the aim" if settings.is_realistic else "the paper's rate"
    )
    ledger.mark("drivers", "calibrated", f"batch matching completes {reached:.1%}; {whose} is {wanted:.1%}")
    if drivers > (requests := scenario.demand.rates.sum((1, 2)).mean()):
        ledger.warn(
            f"It takes {drivers:,} drivers to serve {requests:,.0f} requests a day, as riders are too few to "
            "have a vehicle near. Import more trips, or scale demand up with --requests."
        )
    return scenario.with_drivers(drivers)


def _with_cruising(
    scenario: Scenario, completion: float | None, ledger: Ledger, progress: Progress
) -> tuple[Scenario, float]:
    scenario, service = calibrate_cruising(scenario, completion, progress)
    ledger.mark(
        "cruise_pull", "calibrated", "by zone and hour, so that batch matching serves all zones alike"
    )
    how = f"{service.empty_share:.1%} of distance is empty under batch matching; the aim is {EMPTY_SHARE:.0%}"
    ledger.mark("cruise_rest_s", "calibrated", how)
    low, high = LIKELY_EMPTY_SHARES
    if not low <= service.empty_share <= high:
        size = "small" if service.empty_share < low else "large"
        ledger.warn(
            f"{service.empty_share:.0%} of distance is driven empty, where {low:.0%} to {high:.0%} is "
            f"likely. The fleet may be too {size} for the demand; see --drivers, --completion and --requests."
        )
    return scenario, service.completion


def completion_rate(scenario: Scenario) -> float:
    """The share of requests that batch matching completes, on days that are never test days."""
    return batch_service(scenario, _days(scenario)).completion


def calibrate_fleet(scenario: Scenario, completion: float, near: int | None = None) -> tuple[int, float]:
    """The number of drivers, and the completion rate that they reach. A good guess `near` saves time."""
    drivers, service = _fleet(scenario, _days(scenario), completion, near)
    return drivers, service.completion


def calibrate_cruising(
    scenario: Scenario, completion: float | None, progress: Progress = None
) -> tuple[Scenario, Service]:
    """The scenario with a fitted pull and the rests that come nearest to `EMPTY_SHARE`, and its service.

    With a `completion` its fleet is sized too. Each of the three moves the others' figures a little.
    """
    days, rules = _days(scenario), replace(scenario.rules, cruise_rest_s=0.0, shortcuts=False)

    def sized(city: Scenario, near: int | None) -> tuple[Scenario, Service]:
        if completion is None:
            return city, batch_service(city, days)
        drivers, service = _fleet(city, days, completion, near)
        return city.with_drivers(drivers), service

    scenario = with_balanced_pull(replace(scenario, rules=rules))
    for turn in range(_PULL_ROUNDS):
        if progress:
            progress(turn, _PULL_ROUNDS)
        if turn == 0 and completion is not None:
            scenario = sized(scenario, None)[0]
        if turn == _PULL_ROUNDS // 3:
            scenario = _with_rest(scenario, _rest_s(scenario, days))
        scenario = with_corrected_pull(scenario, turn)
    for turn in range(_ROUNDS):
        if turn:
            scenario = _with_rest(scenario, _rest_s(scenario, days))
        scenario, service = sized(scenario, scenario.supply.drivers)
        excess, rest_s = service.empty_share - EMPTY_SHARE, scenario.rules.cruise_rest_s
        if abs(excess) <= _EMPTY_TOLERANCE or rest_s == (_LONGEST_REST_S if excess > 0 else 0):
            break
    return scenario, service


def _with_rest(scenario: Scenario, rest_s: float) -> Scenario:
    return replace(scenario, rules=replace(scenario.rules, cruise_rest_s=float(rest_s)))


def _rest_s(scenario: Scenario, days: _Days) -> int:
    """The search runs over the share of idle time on the move, in which the empty share is nearly linear."""

    def rest_s(moving: float) -> int:
        return 10 * round((_USUAL_CRUISE_S / moving - _USUAL_CRUISE_S) / 10)

    @cache
    def excess(rest_s: int) -> float:
        return batch_service(_with_rest(scenario, rest_s), days).empty_share - EMPTY_SHARE

    if excess(0) <= 0:
        return 0
    if excess(_LONGEST_REST_S) >= 0:
        return _LONGEST_REST_S
    least = _USUAL_CRUISE_S / (_USUAL_CRUISE_S + _LONGEST_REST_S)
    return rest_s(brentq(lambda moving: excess(rest_s(moving)), least, 1, rtol=0.03))


def _fleet(scenario: Scenario, days: _Days, completion: float, near: int | None) -> tuple[int, Service]:
    @cache
    def service(drivers: int) -> Service:
        return batch_service(scenario.with_drivers(drivers), days if drivers else [])

    def excess(drivers: float) -> float:
        return service(round(drivers)).completion - completion

    requests = scenario.demand.rates.sum((1, 2)).mean()
    most = min(MAX_DRIVERS - 1, round(1000 + 10 * requests))
    low, high = 0, min(most, near or max(1, round(requests / _REQUESTS_PER_DRIVER)))
    if near and excess(high) >= 0 > excess(lower := int(high / _STEP)):
        low = lower
    while excess(high) < 0:
        if high == most:
            raise RideHailError(
                f"Even {high:,} drivers complete only {service(high).completion:.1%} of requests. "
                "Lower --completion, or give --drivers."
            )
        low, high = high, min(most, int(high * _STEP) + 1 if high == near else 2 * high)
    drivers = max(1, round(brentq(excess, low, high, xtol=0.5, rtol=_TOLERANCE)))
    return drivers, service(drivers)


def _days(scenario: Scenario) -> _Days:
    if scenario.surprises and scenario.surprises.strength and not scenario.real_days("train"):
        return _typical_days(scenario)
    # Eight days on is the next weekday, so replayed days come from many weeks.
    return [(index * (8 if _has_weeks(scenario) else 1), "train") for index in range(_days_needed(scenario))]


def _typical_days(scenario: Scenario) -> _Days:
    """Tuning days at even steps of their demand for driving over their supply.

    A few days in a row would mislead, as surprises move a day's completion rate by several points.
    """
    city = scenario.with_drivers(1000)  # so that the choice does not depend on the fleet

    def load(seed: int) -> float:
        day = draw_day(city, seed, "tune")
        slowness = 1 if day.traffic is None else float(day.traffic.mean())
        return len(day.requests) * slowness / max(len(day.drivers), 1)

    is_huge = scenario.demand.rates.sum((1, 2)).mean() > _HUGE_CITY_REQUESTS
    drawn = _DAYS_DRAWN_FOR_ONE * (_DAYS_OF_A_HUGE_LIVE_CITY if is_huge else _DAYS)
    seeds = sorted(range(drawn), key=load)[_DAYS_DRAWN_FOR_ONE // 2 :: _DAYS_DRAWN_FOR_ONE]
    return [(seed, "tune") for seed in seeds]


def _days_needed(scenario: Scenario) -> int:
    rates = scenario.demand.rates
    if len(rates) > 1 or rates.sum() <= _LARGE_CITY_REQUESTS:
        return _DAYS
    is_slow = scenario.rules.matching == "city" and rates.sum() > _HUGE_CITY_REQUESTS
    return 1 if is_slow else _DAYS_OF_A_LARGE_CITY


def _has_weeks(scenario: Scenario) -> bool:
    return scenario.history is not None and len(scenario.history.days_of("train")) > 8 * (_DAYS - 1)
