"""The state at the start of an episode."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, get_args

import numpy as np

from ridehail_gym.engine.compiling.jit import unchecked_call
from ridehail_gym.engine.interval import schedule_drivers
from ridehail_gym.engine.matching.space import MarketSpace, new_market
from ridehail_gym.engine.matching.tiled.setup import new_tiling
from ridehail_gym.engine.plans import books
from ridehail_gym.engine.plans.driving import CRUISE_GAP_S
from ridehail_gym.engine.plans.setup import with_plans
from ridehail_gym.engine.world import state as s
from ridehail_gym.scenario import Network, Rules, Scenario, Zones
from ridehail_gym.scenario.clock import of_date
from ridehail_gym.scenario.rules import DriversLeave, Objective

# From this many drivers in a day, city-wide matching finds the same pairs by a method that scales, in another
# order. The order shows in results, and those of the released cities must stay.
LARGE_FLEET = 20_000

_schedule_drivers = unchecked_call(schedule_drivers)


def places_of(zones: Zones) -> s.Places:
    start = np.searchsorted(zones.patch_zone, np.arange(len(zones) + 1))
    running = np.concatenate([[0], np.cumsum(zones.patch_weight)])
    below, above = running[start[zones.patch_zone]], running[start[zones.patch_zone + 1]]
    cumulative = (running[1:] - below) / (above - below)
    return s.Places(start, cumulative, zones.patch_centre_km.copy(), float(zones.patch_side_km))


def initial_state(
    scenario: Scenario,
    requests: np.ndarray,
    drivers: np.ndarray,
    shift_ends_s: np.ndarray,
    date: int,
    key: int,
    traffic: np.ndarray | None = None,
    parties: np.ndarray | None = None,
) -> Any:
    """A `State`, or the class of state that the scenario's rules need."""
    zones, intervals = len(scenario.zones), scenario.clock.intervals
    queues = _zone_lists(np.bincount(requests["origin"], minlength=zones))
    progress = np.zeros(1, s.PROGRESS)
    progress["next_turn"], progress["pause_tick"] = 2 * zones, s.NOBODY
    longest_queue = len(requests) if scenario.rules.matching == "city" else np.diff(queues.start).max()
    is_large = len(drivers) >= LARGE_FLEET and scenario.rules.matching == "city" and scenario.rules.seats == 1
    state: Any = (s.TiledState if is_large else s.State)(
        _world(scenario, date, key),
        s.Riders(np.require(requests, requirements=["C", "A", "W"]), np.zeros(len(requests), s.RIDE), queues),
        _fleet(scenario, drivers, shift_ends_s),
        s.Counts(  # type: ignore[call-arg]
            progress,
            np.zeros(intervals, s.TALLY),
            *np.zeros((3, intervals, zones), np.int32),
            *np.zeros((2, zones, zones), np.int32),
            np.ones(zones, np.float32),
            np.zeros((intervals, zones), np.int32),
            np.zeros(zones, s.VALUATION),
            *_journal(scenario, len(requests), len(drivers)),
        ),
        np.zeros((5, zones, zones), np.float32),
        _market(scenario, max(1, longest_queue), max(1, len(drivers)), is_large),
    )
    _schedule_drivers(state.world, state.fleet)
    if scenario.rules.has_plans:
        state = with_plans(state, scenario, date, traffic, parties)
    return state


def _journal(scenario: Scenario, requests: int, drivers: int) -> tuple[np.ndarray, np.ndarray]:
    """Room for the most that one step can write. Memory that is never touched costs nothing."""
    if not scenario.rules.has_plans:
        return np.empty(requests + 2 * drivers, s.LEDGER_ENTRY), np.empty(2 * requests + drivers, s.LEG)
    cruises = scenario.rules.cruising * (scenario.clock.interval_s // CRUISE_GAP_S + 2)
    return np.empty(3 * requests + 6 * drivers, s.LEDGER_ENTRY), np.empty(
        3 * requests + (4 + cruises) * drivers, s.LEG
    )


def end_warm_up(state: s.State, intervals: int, rules: Rules) -> None:
    """Clear the books of the intervals before the episode. Whoever is there counts as new in its first."""
    if rules.has_plans:
        books.split_legs(state)
    tallies, rides, vehicles = state.counts.tallies, state.riders.rides, state.fleet.vehicles
    waiting = tallies["waiting"][intervals - 1]
    tallies[: intervals + 1] = 0
    tallies["requests"][intervals] = waiting
    tallies["drivers_started"][intervals] = np.isin(vehicles["status"], (s.IDLE, s.SERVING, s.HELD)).sum()
    rides["status"][rides["status"] > s.WAITING] = s.EARLIER
    vehicles["earnings"] = rides["counted"] = 0
    state.counts.progress[["entries", "legs", "step_is_over"]] = 0
    if rules.pro_rata:
        books.book_rest_of_plans(state)


def _roads(scenario: Scenario, date: int) -> s.Roads:
    if (network := scenario.active_network) is None:
        no_table, pace = np.empty((0, 0), np.float32), scenario.detour * 3600 / scenario.speed_kmh
        grid = (np.empty((0, 0), np.int16), 0.0, 0.0, 0.0)
        return s.Roads(False, *grid, no_table, no_table, np.array([pace]), np.ones(1), 0.0, 0.0)
    factors = np.array(of_date(network.factors, date), float)
    start = float(network.start_s), float(network.start_km)
    return s.Roads(True, *network.grid, *network.per_straight_km, _least_paces(network), factors, *start)


@lru_cache(4)
def _least_paces(network: Network) -> np.ndarray:
    return network.per_straight_km.seconds.min(1).astype(float)


def _world(scenario: Scenario, date: int, key: int) -> s.World:
    clock, rules, tariff = scenario.clock, scenario.rules, scenario.tariff
    fares = tariff.base_fare, tariff.fare_per_km, tariff.fare_per_min / 60
    costs = tariff.cost_per_km, tariff.wait_cost_per_hour / 3600, tariff.shared_discount
    return s.World(
        places=places_of(scenario.zones),
        roads=_roads(scenario, date),
        tariff=s.Money(*map(float, (*fares, *costs, rules.price_elasticity))),
        centres=scenario.zones.centres_km.copy(),
        driver_patience_s=scenario.patience.driver_s.copy(),
        reserve_km=np.zeros(len(scenario.zones), np.float32),
        tick_s=int(clock.tick_s),
        ticks_per_interval=int(clock.ticks_per_interval),
        day_s=int(clock.day_s),
        detour=float(scenario.detour),
        s_per_km=float(3600 / scenario.speed_kmh),
        reach_km=float((scenario.pickup_radius_km or np.inf) / scenario.detour),
        matches_city=rules.matching == "city",
        max_pickup_s=float(rules.max_pickup_s if rules.seats == 1 else rules.max_wait_s),
        pickup_tolerance_s=float(rules.pickup_tolerance_s if rules.cancellation else np.inf),
        drivers_leave=get_args(DriversLeave).index(rules.drivers_leave),
        compliance=float(rules.compliance),
        objective=get_args(Objective).index(rules.objective),
        vehicles_tried=int(rules.vehicles_tried),
        key=key,
    )


def _zone_lists(capacities: np.ndarray) -> s.ZoneLists:
    start = np.concatenate([[0], np.cumsum(capacities)])
    return s.ZoneLists(np.empty(start[-1], s.QUEUE_ENTRY), start, start[:-1].copy())


def _fleet(scenario: Scenario, drivers: np.ndarray, shift_ends_s: np.ndarray) -> s.Fleet:
    zones = len(scenario.zones)
    vehicles = np.zeros(len(drivers), s.VEHICLE)
    for name in ("zone", "x", "y"):
        vehicles[name] = drivers[name]
    vehicles["free_s"] = drivers["time_s"]
    vehicles["shift_end_s"] = shift_ends_s
    first_due = np.full(scenario.clock.day_s // scenario.clock.tick_s, s.NOBODY, np.int32)
    extent = np.repeat(np.array([[np.inf], [np.inf], [-np.inf], [-np.inf]], np.float32), zones, 1)
    # Any zone may come to hold the whole fleet. Memory that is never touched costs nothing.
    return s.Fleet(vehicles, first_due, _zone_lists(np.full(zones, len(drivers))), extent)


def _market(scenario: Scenario, riders: int, vehicles: int, is_large: bool) -> MarketSpace:
    tiling = new_tiling(scenario, riders, vehicles) if is_large else None
    return new_market(len(scenario.zones), riders, vehicles, tiling)


class _Unpickled:
    """Stands in a pickle or a deep copy for what a call makes."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _with_room(size: int, rows: np.ndarray, records: np.ndarray) -> np.ndarray:
    room = np.zeros(size, records.dtype)
    room[rows] = records
    return room


def for_storing(state: Any, scenario: Scenario) -> Any:
    """A state that pickles only what is in use. Most of it is room, and working space between two steps."""

    def only(records: np.ndarray, rows: np.ndarray) -> Any:
        return _Unpickled(_with_room, len(records), rows, records[rows])

    def listed(lists: s.ZoneLists) -> s.ZoneLists:
        rows = np.concatenate(list(map(np.arange, lists.start, lists.end)))
        return lists._replace(entries=only(lists.entries, rows))

    counts, riders, market, progress = state.counts, state.riders, state.market, state.counts.progress[0]
    sizes = len(market.riders.slot), len(market.vehicles.slot), market.tiling is not None
    quoted = np.flatnonzero((riders.rides["status"] != s.UPCOMING) | (riders.rides["price"] != 0))
    return state._replace(
        riders=riders._replace(rides=only(riders.rides, quoted), queues=listed(riders.queues)),
        fleet=state.fleet._replace(idle=listed(state.fleet.idle)),
        counts=counts._replace(
            ledger=only(counts.ledger, np.arange(progress["entries"])),
            legs=only(counts.legs, np.arange(progress["legs"])),
        ),
        market=_Unpickled(_market, scenario, *sizes),
    )
