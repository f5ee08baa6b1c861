"""City-wide matching: one market a tick, by pick-up time and within a limit on it.

The compiled matchers leave no possible pair behind. So, until drives get faster, each possible pair has a
newcomer in it, and a rider who was there a tick ago need only look at the vehicles that have just come free.
"""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.matching import nearby
from ridehail_gym.engine.matching.nearby import Offer
from ridehail_gym.engine.matching.reach import put_vehicle
from ridehail_gym.engine.matching.tiled.market import match_in_tiles
from ridehail_gym.engine.matching.zone_market import SOLVER_NOISE
from ridehail_gym.engine.solvers.assignment import X, Y
from ridehail_gym.engine.solvers.edges import close_list, open_graph, open_list
from ridehail_gym.engine.solvers.sparse_assignment import assign
from ridehail_gym.engine.world.arrivals import sweep_riders, sweep_vehicles
from ridehail_gym.engine.world.state import MATCH_TARGETS, NOBODY, VALUES_KM, State, ZoneLists

QUOTA_BONUS_S = 120.0  # the pick-up time that a rider makes up for while their pair of zones is under target
_UNSERVED_S = 1e10  # dearer than any sum of real pairs, so that as many riders as possible are served
_MARGIN_S = 10.0  # how far a row's first list goes beyond its cheapest free column


@inner
def open_city(state: State, newcomers_only: bool) -> tuple[Offer, int]:
    """Fill `market.rider_rows` with the riders who may have a vehicle in reach, and count them."""
    world, market, counts, queues = state.world, state.market, state.counts, state.riders.queues
    progress = counts.progress[0]
    new_since_s = progress.now_s - world.tick_s if newcomers_only else -np.inf
    offer, rows = _offer(state, new_since_s), np.int64(0)
    least_since_s = -np.inf if len(offer.newcomers) else new_since_s  # with no new vehicle, only new riders
    for zone in range(len(queues.end)):
        if not _is_new(queues, zone, queues.end[zone] - 1, least_since_s):
            continue
        sweep_riders(state.riders, counts, zone)
        for slot in range(queues.start[zone], queues.end[zone]):
            rider, rider_row = queues.entries[np.uint64(slot)], market.rider_rows[np.uint64(rows)]
            rider_row.x, rider_row.y, rider_row.node, rider_row.zone = rider.x, rider.y, rider.node, zone
            rider_row.is_new = rider.since_s >= new_since_s
            nearby.describe_reach(world, rider_row, progress.factor)
            if rider_row.is_new or nearby.has_newcomer_near(
                offer.newcomer_xy, len(offer.newcomers), rider_row
            ):
                rider_row.id, rider_row.slot, rider_row.trip_s = (
                    rider.id,
                    slot,
                    state.riders.rides[rider.id].trip_s,
                )
                rider_row.worth_s = worth_s(state, zone, rider.destination)
                rider_row.range_km = rider.range_km
                rows += 1
    return offer, rows  # type: ignore[return-value]


@inner
def _offer(state: State, new_since_s: float) -> Offer:
    market, idle, progress = state.market, state.fleet.idle, state.counts.progress[0]
    newcomers, xy, count = market.vehicles.slot, market.vehicles.terms, 0
    has_newcomers = new_since_s == -np.inf or state.fleet.first_due[progress.tick - 1] != NOBODY
    for zone in range(len(idle.end) if has_newcomers else 0):
        if _is_new(idle, zone, idle.end[zone] - 1, new_since_s):
            sweep_vehicles(state.fleet, state.counts, zone)
            slot = idle.end[zone] - 1
            while _is_new(idle, zone, slot, new_since_s):
                queued = idle.entries[np.uint64(slot)]
                newcomers[count], xy[X, count], xy[Y, count] = slot, queued.x, queued.y
                count, slot = count + 1, slot - 1
    extent, now_s, factor = state.fleet.extent, progress.now_s, progress.factor
    return Offer(
        state.world, idle, extent, market.gaps, market.near_zones, newcomers[:count], xy, now_s, factor
    )


@inner
def _is_new(lists: ZoneLists, zone: int, slot: int, new_since_s: float) -> bool:
    return slot >= lists.start[zone] and lists.entries[np.uint64(slot)].since_s >= new_since_s


@inner
def worth_s(state: State, origin: int, destination: int) -> float:
    """What guidance makes a rider worth, in pick-up time."""
    unmet = state.guidance[MATCH_TARGETS, origin, destination] - state.counts.matched[origin, destination]
    bonus_s = QUOTA_BONUS_S if unmet > SOLVER_NOISE else 0.0
    return state.guidance[VALUES_KM, origin, destination] * state.world.s_per_km + bonus_s


@inner
def match_city(state: State, first_come: bool) -> int:
    """Serve as many riders as can be, at the least pick-up time less their worth; or each rider in turn.

    A selective step serves only those who lower that sum. Fills `market.pairs`, and counts them.
    """
    offer, riders = open_city(state, not state.counts.progress[0].all_are_new)
    if riders == 0:
        return 0
    if first_come:
        _sort_by_wait(state.market.rider_rows, riders)
    return _match_rows(state, state.market.tiling, offer, riders, first_come)


@inner
def _match_rows(state: State, tiling: Any, offer: Offer, riders: int, first_come: bool) -> int:
    margin_s = 0.0 if first_come else _MARGIN_S
    if tiling is not None:  # noqa: SIM102, as Numba drops such a branch unread, but only if it stands alone
        if not state.counts.progress[0].has_ranges:  # which tiles do not hold
            return match_in_tiles(state, riders, first_come, margin_s)
    return _match_by_edges(state, offer, riders, first_come, margin_s)


@inner
def _match_by_edges(state: State, offer: Offer, riders: int, first_come: bool, margin_s: float) -> int:
    market, rider_rows, solver = state.market, state.market.rider_rows, state.market.solver
    open_graph(solver, riders, len(state.fleet.vehicles), margin_s)
    unserved_s = np.inf if first_come else 0.0 if state.counts.progress[0].is_selective else _UNSERVED_S
    for index in range(riders):
        solver.rows[index].unserved_cost = unserved_s + rider_rows[index].worth_s
    while True:  # Numba cannot type `:=` here
        index = assign(solver, first_come)
        if index == NOBODY:
            break
        row = open_list(solver, index)
        if rider_rows[index].is_new:
            nearby.add_by_zones(offer, solver, row, rider_rows[index])
        else:
            nearby.add_newcomers(offer, solver, row, rider_rows[index])
        close_list(solver, row)
    for pair in range(solver.search[0].pairs):
        held = solver.held[pair]
        market.vehicles.slot[pair], market.riders.slot[pair] = held.column, rider_rows[held.row].slot
        market.pairs[0, pair] = market.pairs[1, pair] = pair
    return solver.search[0].pairs


@inner
def _sort_by_wait(rider_rows: np.ndarray, rows: int) -> None:
    """Shell's sort."""
    gap = rows
    while gap > 1:
        gap = gap // 4 + 1
        for row in range(gap, rows):
            rider_rows[rows], place = rider_rows[row], row  # the record after the last is spare
            while place >= gap and rider_rows[place - gap].id > rider_rows[rows].id:
                rider_rows[place] = rider_rows[place - gap]
                place -= gap
            rider_rows[place] = rider_rows[rows]


@inner
def lay_out_city(state: State) -> bool:
    """For a matcher of the caller's: list all who have a partner in reach, and say whether there are any."""
    market, progress = state.market, state.counts.progress[0]
    offer, rows = open_city(state, np.bool_(False))
    _sort_by_wait(market.rider_rows, rows)
    partners = market.solver.rows
    for row in range(rows):
        partners[row].spare = NOBODY
    progress.riders = progress.vehicles = 0
    for slot in offer.newcomers:
        queued, has_partner = offer.idle.entries[slot], False
        for row in range(rows):
            rider_row = market.rider_rows[np.uint64(row)]
            if (has_partner and partners[row].spare != NOBODY) or not nearby.is_near(
                queued, rider_row, rider_row.reach_km
            ):
                continue
            if nearby.pickup_s(offer, rider_row, queued) < np.inf:
                partners[row].spare, has_partner = slot, True
        put_vehicle(offer.idle, slot, market.vehicles, progress.vehicles)  # never ahead of `offer.newcomers`
        progress.vehicles += has_partner
    for row in range(rows):
        rider_row, at = market.rider_rows[row], progress.riders
        market.riders.slot[at], market.riders.terms[X, at], market.riders.terms[Y, at] = (
            rider_row.slot,
            rider_row.x,
            rider_row.y,
        )
        progress.riders += partners[row].spare != NOBODY
    return progress.riders > 0
