"""A day: all the randomness that does not depend on the policy."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ridehail_gym.engine.setup import places_of
from ridehail_gym.engine.world import drawing
from ridehail_gym.engine.world.state import DRIVER, REQUEST
from ridehail_gym.scenario import SPLITS, TRIP, Event, Scenario, ScenarioLike, Split, load_scenario
from ridehail_gym.scenario.arrivals import LENGTH_TRIES
from ridehail_gym.scenario.clock import of_date
from ridehail_gym.scenario.limits import MAX_REQUESTS, TRAFFIC_RANGE, check_limit
from ridehail_gym.scenario.rules import MAX_SEATS
from ridehail_gym.simulation.drawn_surprises import demand_factors, traffic, turnout_change, usual_requests
from ridehail_gym.support.errors import RideHailError, check_choice, check_kind, check_number

_A_MONDAY = 19_723  # 2024-01-01: the first date of a scenario that has no history
_LENGTH_STEP_KM, _LENGTH_STEPS = 0.05, 2000  # of the table of lengths' weights


@dataclass(frozen=True, eq=False)
class Day:
    """All the randomness that no policy changes. Get one from `draw_day`; vary it by `dataclasses.replace`.

    Only a clairvoyant policy is shown it.

    Attributes:
        date: Days since 1970-01-01.
        requests: Records in order of time, with `time_s`, `origin`, `destination`, `origin_x`, `origin_y`,
            `destination_x`, `destination_y` and `patience_s`. Places are in km.
        drivers: Records of where and when each comes online: `time_s`, `zone`, `x` and `y`.
        key: Seeds what is drawn during the day: drivers' patience and choices, the pick-up that a rider will
            bear and the price that they will pay, chance delays, and where relocations end.
        shift_ends_s: [drivers]. None gives each the scenario's `shift_s`.
        traffic: [periods, zones], float32: true driving time over expected, in equal periods of the day.
            It is read with `delays=true`. None is 1 throughout.
        parties: [requests], int8: the riders in each. It is read with `seats` above 1. None is 1 throughout.
    """

    date: int
    requests: np.ndarray
    drivers: np.ndarray
    key: int
    shift_ends_s: np.ndarray | None = None
    traffic: np.ndarray | None = None
    parties: np.ndarray | None = None


def check_day_fits(day: Day, scenario: Scenario) -> None:
    """The compiled engine checks no index, so a day must be sound before it is run."""
    check_kind("day", day, Day)
    zones, day_s = len(scenario.zones), scenario.clock.day_s
    if not (
        _are_sound(day.requests, REQUEST, ("origin", "destination"), zones, day_s)
        and _are_sound(day.drivers, DRIVER, ("zone",), zones, day_s)
        and (np.diff(day.requests["time_s"]) >= 0).all()
    ):
        raise RideHailError(
            f"This day does not fit {scenario.name}. Its records must be those of draw_day, finite, within "
            f"the {zones} zones and the {day_s} s, and the requests must be in order of time."
        )
    ends_s, starts_s = day.shift_ends_s, day.drivers["time_s"]
    if ends_s is not None and not (np.shape(ends_s) == starts_s.shape and (ends_s >= starts_s).all()):
        raise RideHailError(
            f"shift_ends_s must give each of the day's {len(starts_s)} drivers a time after their start. "
            "Change it along with the drivers, or set it to None."
        )
    _check_traffic(day.traffic, zones)
    _check_parties(
        day.parties, len(day.requests), scenario.rules.seats if scenario.rules.seats > 1 else MAX_SEATS
    )


def _check_traffic(traffic: np.ndarray | None, zones: int) -> None:
    low, high = TRAFFIC_RANGE
    if traffic is not None and not (
        isinstance(traffic, np.ndarray)
        and traffic.dtype == np.float32
        and traffic.shape[1:] == (zones,)
        and len(traffic)
        and low <= traffic.min() <= traffic.max() <= high
    ):
        raise RideHailError(
            f"A day's traffic must be a float32 array shaped [periods, {zones}], of factors from {low} to "
            f"{high}, or None."
        )


def _check_parties(parties: np.ndarray | None, requests: int, largest: int) -> None:
    if parties is not None and not (
        isinstance(parties, np.ndarray)
        and parties.dtype == np.int8
        and parties.shape == (requests,)
        and ((parties >= 1) & (parties <= largest)).all()
    ):
        raise RideHailError(
            f"A day's parties must be an int8 array with a size from 1 to {largest} for each of its "
            f"{requests} requests. Change it along with the requests and the seats, or set it to None."
        )


def shift_ends_s(day: Day, scenario: Scenario) -> np.ndarray:
    if day.shift_ends_s is None:
        return day.drivers["time_s"] + (scenario.supply.shift_s or np.inf)
    return day.shift_ends_s


def _are_sound(records: np.ndarray, kind: np.dtype, places: tuple[str, ...], zones: int, day_s: int) -> bool:
    if not isinstance(records, np.ndarray) or records.dtype != kind or records.ndim != 1:
        return False
    limits = {"time_s": day_s} | dict.fromkeys(places, zones - 1)
    within = (0 <= records[name].min() <= records[name].max() <= most for name, most in limits.items())
    return not len(records) or (
        all(within) and bool(np.isfinite(np.ascontiguousarray(records).view("f4")).all())
    )


def draw_day(scenario: ScenarioLike, seed: int, split: Split = "train") -> Day:
    """Draw the day that has this seed. No two splits share a day, drawn or real.

    A replayed scenario goes through the split's real days in order as the seed counts up. In a scenario
    with surprises, other values of `surprise` or `demand` only add or remove requests and drivers.

    Args:
        scenario: A scenario, or its name or path with any options.
        seed: A whole number from 0.
        split: `"train"`, `"tune"` or `"test"`.

    Returns:
        The same day for the same arguments.
    """
    scenario = load_scenario(scenario)
    check_number("seed", seed, whole=True)
    check_choice("split", split, SPLITS)
    sequence = np.random.SeedSequence(int(seed), spawn_key=(SPLITS.index(split),))
    demand_rng, supply_rng, event_rng = map(np.random.default_rng, sequence.spawn(3))
    history, real_days = scenario.history, scenario.real_days(split)
    if history and real_days:
        index = real_days[seed % len(real_days)]
        date = int(history.dates[index])
        if scenario.replay:
            requests = _replayed_requests(scenario, scenario.replay.day(index), demand_rng)
        else:
            requests = _counted_requests(scenario, date, history.requests[index], demand_rng)
    else:
        date = (int(history.dates[-1]) + 1 if history else _A_MONDAY) + int(seed % 7)
        requests = (_surprising_requests if _is_keyed(scenario) else _draw_requests)(
            scenario, date, demand_rng
        )
    for event in scenario.events:
        requests = _after_event(scenario, date, requests, event, event_rng)
    drivers, key = _draw_drivers(scenario, date, supply_rng), int(supply_rng.integers(2**63))
    day = Day(date, requests, drivers, key)
    day = _with_shifts(scenario, day, supply_rng)
    if not (scenario.surprises or scenario.jams or scenario.rules.seats > 1):
        return day
    traffic_rng, turnout_rng, party_rng = map(np.random.default_rng, sequence.spawn(3))
    return replace(
        _with_turnout(scenario, day, turnout_rng),
        traffic=traffic(scenario, usual_requests(scenario, date), traffic_rng),
        parties=_draw_parties(scenario, requests, party_rng),
    )


def _is_keyed(scenario: Scenario) -> bool:
    """Other scenarios draw their requests from one stream, as they always have."""
    return scenario.surprises is not None or scenario.demand.weighs_lengths


def _replayed_requests(scenario: Scenario, trips: np.ndarray, rng: Generator) -> np.ndarray:
    requests = np.empty(len(trips), REQUEST)
    for name in TRIP.names or ():
        requests[name] = trips[name]
    _give_patience(scenario, requests, rng)
    return requests


def _counted_requests(scenario: Scenario, date: int, counts: np.ndarray, rng: Generator) -> np.ndarray:
    """Counts that were scaled are rounded up or down by chance, which keeps their mean."""
    key, rounded = int(rng.integers(2**63)), np.floor(counts + rng.random(counts.shape))
    return _keyed_requests(scenario, date, rounded.astype(np.int64), key)


def _surprising_requests(scenario: Scenario, date: int, rng: Generator) -> np.ndarray:
    key, usual = int(rng.integers(2**63)), usual_requests(scenario, date)
    expected = usual * demand_factors(scenario, usual, rng)
    check_limit("requests on a surprising day", expected.sum(), 2 * MAX_REQUESTS)
    return _keyed_requests(scenario, date, drawing.count_keyed(expected, key), key)


def _keyed_requests(scenario: Scenario, date: int, counts: np.ndarray, key: int) -> np.ndarray:
    requests, keys = np.empty(counts.sum(), REQUEST), np.empty(counts.sum(), np.int64)
    drawing.time_keyed(counts, int(scenario.clock.day_s), key, requests, keys)
    _complete_keyed(scenario, date, requests, keys)
    return requests.take(np.argsort(requests["time_s"], kind="stable"))


def _complete_keyed(scenario: Scenario, date: int, requests: np.ndarray, keys: np.ndarray) -> None:
    drawing.complete_keyed(
        requests,
        keys,
        _cumulative_shares(scenario, date),
        scenario.zones.even_patches_km,
        float(scenario.zones.patch_side_km),
        LENGTH_TRIES if scenario.demand.weighs_lengths else 1,
        scenario.demand.length_weights(np.arange(0.5, _LENGTH_STEPS) * _LENGTH_STEP_KM),
        _LENGTH_STEP_KM,
        scenario.patience.rider_s.copy(),
        int(scenario.clock.day_s),
    )


def _draw_parties(scenario: Scenario, requests: np.ndarray, rng: Generator) -> np.ndarray | None:
    """A party that is larger than the seats counts as one that fills them."""
    if scenario.rules.seats == 1:
        return None
    parties, names = np.empty(len(requests), np.int8), requests["patience_s"].view(np.int32).astype(np.int64)
    cumulative = np.cumsum(scenario.party_shares[: scenario.rules.seats])  # the last size takes the rest
    drawing.size_parties(names, cumulative, int(rng.integers(2**63)), parties)
    return parties


def _draw_requests(scenario: Scenario, date: int, rng: Generator) -> np.ndarray:
    rates = of_date(scenario.demand.rates, date)
    counts = _with_fixed_totals(rates, rng) if scenario.demand.fixed_totals else rng.poisson(rates)
    requests = np.empty(counts.sum(), REQUEST)
    requests["time_s"], requests["origin"] = drawing.draw_times(counts, int(scenario.clock.day_s), rng)
    _give_trips(scenario, date, requests, rng)
    _give_patience(scenario, requests, rng)
    return requests


def _cumulative_shares(scenario: Scenario, date: int) -> np.ndarray:
    cumulative = of_date(scenario.demand.destination_shares, date).cumsum(-1)
    return cumulative / cumulative[..., -1:]


def _give_trips(scenario: Scenario, date: int, requests: np.ndarray, rng: Generator) -> None:
    cumulative = _cumulative_shares(scenario, date)
    drawing.draw_trips(requests, cumulative, places_of(scenario.zones), int(scenario.clock.day_s), rng)


def _give_patience(scenario: Scenario, requests: np.ndarray, rng: Generator) -> None:
    means_s, day_s = scenario.patience.rider_s.copy(), int(scenario.clock.day_s)
    drawing.give_patience(requests, means_s, day_s, rng.standard_exponential(len(requests)))


def _with_fixed_totals(rates: np.ndarray, rng: Generator) -> np.ndarray:
    """Counts for each period and zone, with each zone's total fixed and the grand total exact."""
    expected = rates.sum(0)
    totals = np.diff(np.rint(np.cumsum(expected)), prepend=0).astype(np.int64)
    return np.ascontiguousarray(rng.multinomial(totals, (rates / np.where(expected > 0, expected, 1)).T).T)


def _draw_drivers(scenario: Scenario, date: int, rng: Generator) -> np.ndarray:
    supply = scenario.supply
    if supply.entries is not None:
        drivers = np.empty(supply.drivers, DRIVER)
        drivers["time_s"], drivers["zone"], drivers["x"], drivers["y"] = rng.choice(
            supply.entries, len(drivers)
        ).T
        return drivers
    counts = _with_fixed_totals(supply.rates_on(date), rng)
    drivers = np.empty(counts.sum(), DRIVER)
    drivers["time_s"], drivers["zone"] = drawing.draw_times(counts, int(scenario.clock.day_s), rng)
    drawing.place_drivers(drivers, places_of(scenario.zones), rng.random((len(drivers), 3)))
    return drivers


def _with_shifts(scenario: Scenario, day: Day, rng: Generator) -> Day:
    """The day with the drivers of the day before who are still at work, and with the ends of all shifts."""
    supply, drivers = scenario.supply, day.drivers
    if not (supply.shift_spread or supply.overnight):
        return day
    if supply.overnight:
        earlier = _draw_drivers(scenario, day.date - 1, rng)
        earlier["time_s"] -= scenario.clock.day_s
        drivers = np.concatenate([earlier, drivers])
    lengths_s = (supply.shift_s or np.inf) * (1 + supply.shift_spread * rng.uniform(-1, 1, len(drivers)))
    ends_s = (drivers["time_s"] + lengths_s).astype(np.float32)
    drivers["time_s"] = drivers["time_s"].clip(0)
    return replace(day, drivers=drivers[ends_s > 0], shift_ends_s=ends_s[ends_s > 0])


def _with_turnout(scenario: Scenario, day: Day, rng: Generator) -> Day:
    """Some of the usual drivers stay away, or some of a second fleet come as well."""
    usual = len(day.drivers)
    if not scenario.surprises or not (change := round(usual * turnout_change(scenario.surprises, rng))):
        return day
    drivers, ends_s, chosen = day.drivers, day.shift_ends_s, rng.permutation(usual)
    if change > 0:
        more = _with_shifts(scenario, replace(day, drivers=_draw_drivers(scenario, day.date, rng)), rng)
        drivers = np.concatenate([drivers, more.drivers])
        ends_s = None if ends_s is None else np.append(ends_s, shift_ends_s(more, scenario))
        chosen = np.append(chosen, usual + rng.permutation(len(more.drivers)))
    chosen = np.sort(chosen[: usual + change])
    return replace(day, drivers=drivers[chosen], shift_ends_s=None if ends_s is None else ends_s[chosen])


def _after_event(
    scenario: Scenario, date: int, requests: np.ndarray, event: Event, rng: Generator
) -> np.ndarray:
    if event.requests < 0:
        during = (event.start_s <= requests["time_s"]) & (requests["time_s"] < event.end_s)
        hit = np.flatnonzero(during & (requests["origin"] == event.zone))
        return np.delete(requests, rng.permutation(hit)[: -event.requests])
    added = np.empty(event.requests, REQUEST)
    last_s = np.nextafter(np.float32(event.end_s), np.float32(0))
    added["time_s"] = np.minimum(np.sort(rng.uniform(event.start_s, event.end_s, len(added))), last_s)
    added["origin"] = event.zone
    if _is_keyed(scenario):
        _complete_keyed(scenario, date, added, rng.integers(2**63, size=len(added)))
    else:
        _give_trips(scenario, date, added, rng)
        _give_patience(scenario, added, rng)
    return np.insert(requests, np.searchsorted(requests["time_s"], added["time_s"]), added)
