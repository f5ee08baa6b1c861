"""The state at the start of a day."""

import numpy as np

from ridehail_gym.engine import state as s
from ridehail_gym.engine.interval import schedule_drivers
from ridehail_gym.scenario import Scenario, Zones


def places_of(zones: Zones) -> s.Places:
    start = np.searchsorted(zones.patch_zone, np.arange(len(zones) + 1))
    running = np.concatenate([[0], np.cumsum(zones.patch_weight)])
    below, above = running[start[zones.patch_zone]], running[start[zones.patch_zone + 1]]
    cumulative = (running[1:] - below) / (above - below)
    return s.Places(start, cumulative, zones.patch_centre_km.copy(), float(zones.patch_side_km))


def initial_state(scenario: Scenario, requests: np.ndarray, drivers: np.ndarray, key: int) -> s.State:
    zones, intervals = len(scenario.zones), scenario.clock.intervals
    queues = _pools(np.bincount(requests["origin"], minlength=zones))
    progress = np.zeros(1, s.PROGRESS)
    progress["next_turn"] = 2 * zones
    state = s.State(
        _world(scenario, key),
        s.Riders(requests, np.zeros(len(requests), s.RIDE), queues),
        _fleet(scenario, drivers),
        s.Counts(
            progress,
            np.zeros(intervals, s.TALLY),
            *np.zeros((3, intervals, zones), np.int32),
            *np.zeros((2, zones, zones), np.int32),
        ),
        np.zeros((5, zones, zones), np.float32),
        _market(zones, max(1, np.diff(queues.start).max()), max(1, len(drivers))),
    )
    schedule_drivers(state.world, state.fleet)
    return state


def _world(scenario: Scenario, key: int) -> s.World:
    clock = scenario.clock
    return s.World(
        places=places_of(scenario.zones),
        centres=scenario.zones.centres_km.copy(),
        driver_patience_s=scenario.patience.driver_s.copy(),
        tick_s=int(clock.tick_s),
        ticks_per_interval=int(clock.ticks_per_interval),
        day_s=int(clock.day_s),
        detour=float(scenario.detour),
        s_per_km=float(3600 / scenario.speed_kmh),
        reach_km=float((scenario.pickup_radius_km or np.inf) / scenario.detour),
        key=key,
    )


def _pools(capacities: np.ndarray) -> s.Pools:
    start = np.concatenate([[0], np.cumsum(capacities)])
    return s.Pools(np.empty(start[-1], s.WAITER), start, start[:-1].copy())


def _fleet(scenario: Scenario, drivers: np.ndarray) -> s.Fleet:
    zones = len(scenario.zones)
    vehicles = np.zeros(len(drivers), s.VEHICLE)
    for name in ("zone", "x", "y"):
        vehicles[name] = drivers[name]
    vehicles["free_s"] = drivers["time_s"]
    vehicles["shift_end_s"] = drivers["time_s"] + (scenario.supply.shift_s or np.inf)
    first_due = np.full(scenario.clock.day_s // scenario.clock.tick_s, s.NOBODY, np.int32)
    extent = np.tile([np.inf, np.inf, -np.inf, -np.inf], (zones, 1))
    # Any zone may come to hold the whole fleet. Memory that is never touched costs nothing.
    return s.Fleet(vehicles, first_due, _pools(np.full(zones, len(drivers))), extent)


def _market(zones: int, riders: int, vehicles: int) -> s.Market:
    pairs = min(riders, vehicles)
    return s.Market(
        riders=s.Side(np.empty((5, riders), np.float32), np.empty(riders, np.int64)),
        vehicles=s.Side(np.empty((5, vehicles), np.float32), np.empty(vehicles, np.int64)),
        pairs=np.empty((2, pairs + 1), np.int64),
        group_start=np.zeros(zones + 1, np.int64),
        group_room=np.zeros(zones, np.int64),
        nodes=np.empty(zones + pairs, s.NODE),
        cheapest=np.empty(pairs * zones, np.int32),
        amounts=np.zeros((2, zones)),
        numbers=np.zeros((3, zones), np.int64),
    )
