"""Who takes part in a market when there is a pick-up radius."""

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.matching.space import Side
from ridehail_gym.engine.solvers.assignment import BARRIER, OFFSET, WEIGHT, X, Y
from ridehail_gym.engine.world.offers import is_within
from ridehail_gym.engine.world.state import State, ZoneLists


@inner
def put_vehicle(idle: ZoneLists, slot: int, side: Side, position: int) -> None:
    queued, at = idle.entries[np.uint64(slot)], np.uint64(position)
    side.slot[at], side.terms[X, at], side.terms[Y, at] = slot, queued.x, queued.y
    side.terms[WEIGHT, at], side.terms[OFFSET, at], side.terms[BARRIER, at] = 1.0, 0.0, 0.0


@inner
def find_reachable(state: State, across_borders: bool, newcomers_only: bool) -> None:
    """Mark the riders, and lay out the vehicles, that have a partner within reach.

    A matcher that leaves no possible pair behind need only see pairs with a newcomer in them.
    """
    progress, queues, idle = state.counts.progress[0], state.riders.queues, state.fleet.idle
    first, end = queues.start[progress.zone], queues.end[progress.zone]
    new_since_s = progress.now_s - state.world.tick_s if newcomers_only else -np.inf
    reach_km = np.float32(state.world.reach_km)
    first_new, west, south, east, north = end, np.inf, np.inf, -np.inf, -np.inf
    for slot in range(first, end):
        rider = queues.entries[slot]
        rider.in_reach = False
        first_new = min(first_new, slot) if rider.since_s >= new_since_s else first_new
        west, south, east, north = (
            min(west, rider.x),
            min(south, rider.y),
            max(east, rider.x),
            max(north, rider.y),
        )

    progress.riders = progress.vehicles = 0
    for zone in range(len(idle.end)):
        extent = state.fleet.extent[:, zone]
        gap_km = max(extent[0] - east, extent[1] - north, west - extent[2], south - extent[3])
        if gap_km > reach_km + 1e-3 or not (across_borders or zone == progress.zone):
            continue
        for vehicle_slot in range(idle.start[zone], idle.end[zone]):
            queued, has_partner = idle.entries[vehicle_slot], False
            if queued.leaves_s < np.float32(progress.now_s):
                continue
            for slot in range(first if queued.since_s >= new_since_s else first_new, end):
                rider = queues.entries[slot]
                across, up = queued.x - rider.x, queued.y - rider.y
                if is_within(np.sqrt(across * across + up * up), reach_km):
                    progress.riders += not rider.in_reach
                    rider.in_reach = has_partner = True
            if has_partner:
                put_vehicle(idle, vehicle_slot, state.market.vehicles, progress.vehicles)
                progress.vehicles += 1
