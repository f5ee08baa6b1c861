"""Laying out who can be matched in one zone and tick, at what cost, and under which quotas (§5.1)."""

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.matching.reach import find_reachable, put_vehicle
from ridehail_gym.engine.matching.space import Side
from ridehail_gym.engine.solvers.allocation import allocate, total_of
from ridehail_gym.engine.solvers.assignment import BARRIER, OFFSET, WEIGHT, X, Y
from ridehail_gym.engine.world import keyed_random
from ridehail_gym.engine.world.arrivals import sweep_riders, sweep_vehicles
from ridehail_gym.engine.world.state import MATCH_TARGETS, NEAREST_FIRST, NOBODY, VALUES_KM, State, ZoneLists

SOLVER_NOISE = 1e-4  # a planned amount below this is zero
QUOTAS, _WAITING, _CURSOR = range(3)  # rows of `MarketSpace.numbers`


@inner
def open_market(state: State, zone: int, across_borders: bool, newcomers_only: bool) -> bool:
    """Lay out the vehicles for a zone's riders, and say whether anyone can be matched."""
    riders, fleet, counts = state.riders, state.fleet, state.counts
    progress = counts.progress[0]
    own = np.uint64(zone)
    queue, listed = (
        riders.queues.end[own] - riders.queues.start[own],
        fleet.idle.end[own] - fleet.idle.start[own],
    )
    if min(queue, listed + across_borders) == 0:  # in one branch, as most turns end here
        return False
    # Sweep the shorter list first: if it turns out empty, the longer one can wait.
    for turn in range(2):
        if (turn == 0) == (queue <= listed):
            progress.riders = sweep_riders(riders, counts, zone)
            if progress.riders == 0:
                return False
        elif sweep_vehicles(fleet, counts, zone) == 0 and not across_borders:
            return False
    progress.zone = zone
    if state.world.reach_km < np.inf:
        find_reachable(state, across_borders, newcomers_only)
    else:
        progress.vehicles = lay_out_vehicles(fleet.idle, zone, state.market.vehicles)
    return progress.vehicles > 0


@inner
def lay_out_vehicles(idle: ZoneLists, zone: int, side: Side) -> int:
    count = idle.end[zone] - idle.start[zone]
    for position in range(count):
        put_vehicle(idle, idle.start[zone] + position, side, position)
    return count


@inner
def set_quotas(state: State, across_borders: bool) -> None:
    """The first step of §5.1: quotas bind only in Case 2, with too few vehicles and some target unmet."""
    progress, market, queues = state.counts.progress[0], state.market, state.riders.queues
    zone, remaining, waiting = progress.zone, market.amounts[0], market.numbers[_WAITING]
    progress.has_quotas = False
    if progress.vehicles >= progress.riders or across_borders:
        return
    targets, matched = state.guidance[MATCH_TARGETS, zone], state.counts.matched[zone]
    has_targets = False
    for destination in range(len(targets)):
        has_targets |= targets[destination] > 0
    if not has_targets:
        return
    for destination in range(len(remaining)):
        left = targets[destination] - matched[destination]
        remaining[destination] = left if left > SOLVER_NOISE else 0.0
        waiting[destination] = 0
    if total_of(remaining) > 0:
        for slot in range(queues.start[zone], queues.end[zone]):
            waiting[queues.entries[slot].destination] += queues.entries[slot].in_reach
        key = keyed_random.keyed_bits(
            state.world.key, keyed_random.SPARE_VEHICLE, progress.tick * len(waiting) + zone
        )
        allocate(progress.vehicles, waiting, remaining, key, market.numbers[QUOTAS], market.amounts[1])
        progress.has_quotas = True


@inner
def lay_out_riders(state: State, by_quota: bool) -> None:
    """Riders in queue order, or grouped by destination with those that have no quota left out."""
    progress, market, queues = state.counts.progress[0], state.market, state.riders.queues
    zone, terms, cursor = progress.zone, market.riders.terms, market.numbers[_CURSOR]
    progress.groups, market.search.group_start[0] = 0, 0
    if by_quota:
        for destination in range(len(cursor)):
            quota, group = market.numbers[QUOTAS, destination], progress.groups
            cursor[destination] = market.search.group_start[group] if quota else NOBODY
            if quota:
                market.search.group_start[group + 1] = (
                    market.search.group_start[group] + market.numbers[_WAITING, destination]
                )
                market.search.group_room[group] = quota
                progress.groups += 1
    per_km = np.float32(1 / state.world.detour)  # the terms are in straight-line distance
    nearest_first, values_km = state.guidance[NEAREST_FIRST, zone], state.guidance[VALUES_KM, zone]
    first, position = queues.start[zone], -1
    for slot in range(first, queues.end[zone]):
        rider = queues.entries[np.uint64(slot)]
        destination = np.uint64(rider.destination)  # type: ignore[assignment]
        if not rider.in_reach or (by_quota and cursor[destination] == NOBODY):
            continue
        if by_quota:
            position = cursor[destination]
            cursor[destination] += 1
        else:
            position += 1
        at = np.uint64(position)
        market.riders.slot[at], terms[X, at], terms[Y, at] = slot, rider.x, rider.y
        terms[WEIGHT, at] = np.float32(1) + np.float32(slot - first) * (
            np.float32(1) - nearest_first[destination]
        )
        terms[OFFSET, at], terms[BARRIER, at] = -values_km[destination] * per_km, 0.0
