"""City-wide matching: one market a tick, by pick-up time and within a limit on it.

The compiled matchers leave no possible pair behind. So, until drives get faster, each possible pair has a
newcomer in it, and a rider who was there a tick ago need only look at the vehicles that have just come free.
"""

import numpy as np

from ridehail_gym.engine import nearby
from ridehail_gym.engine.edges import close_list, open_graph, open_list
from ridehail_gym.engine.jit import inner
from ridehail_gym.engine.market import SOLVER_NOISE
from ridehail_gym.engine.nearby import Offer
from ridehail_gym.engine.reach import put_vehicle
from ridehail_gym.engine.rules import sweep_riders, sweep_vehicles
from ridehail_gym.engine.sparse_assignment import assign
from ridehail_gym.engine.state import MATCH_TARGETS, NOBODY, VALUES_KM, Pools, State, X, Y
from ridehail_gym.engine.tiled.market import match_in_tiles

QUOTA_BONUS_S = 120.0  # the pick-up time that a rider makes up for while their pair of zones is under target
_UNSERVED_S = 1e10  # dearer than any sum of real pairs, so that as many riders as possible are served
_MARGIN_S = 10.0  # how far a row's first list goes beyond its cheapest free column


@inner
def open_city(state: State, newcomers_only: bool) -> tuple[Offer, int]:
    """Fill `market.seekers` with the riders who may have a vehicle in reach, and count them."""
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
            rider, seeker = queues.waiters[np.uint64(slot)], market.seekers[np.uint64(rows)]
            seeker.x, seeker.y, seeker.stop, seeker.zone = rider.x, rider.y, rider.stop, zone
            seeker.is_new = rider.since_s >= new_since_s
            nearby.describe_reach(world, seeker, progress.factor)
            if seeker.is_new or nearby.has_newcomer_near(offer.newcomer_xy, len(offer.newcomers), seeker):
                seeker.id, seeker.slot, seeker.trip_s = rider.id, slot, state.riders.rides[rider.id].trip_s
                seeker.worth_s = worth_s(state, zone, rider.destination)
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
                waiter = idle.waiters[np.uint64(slot)]
                newcomers[count], xy[X, count], xy[Y, count] = slot, waiter.x, waiter.y
                count, slot = count + 1, slot - 1
    extent, now_s, factor = state.fleet.extent, progress.now_s, progress.factor
    return Offer(
        state.world, idle, extent, market.gaps, market.near_zones, newcomers[:count], xy, now_s, factor
    )


@inner
def _is_new(pools: Pools, zone: int, slot: int, new_since_s: float) -> bool:
    return slot >= pools.start[zone] and pools.waiters[np.uint64(slot)].since_s >= new_since_s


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
        _sort_by_wait(state.market.seekers, riders)
    margin_s = 0.0 if first_come else _MARGIN_S
    if len(state.market.tiling.tiles):
        return match_in_tiles(state, riders, first_come, margin_s)
    return _match_by_edges(state, offer, riders, first_come, margin_s)


@inner
def _match_by_edges(state: State, offer: Offer, riders: int, first_come: bool, margin_s: float) -> int:
    market, seekers, solver = state.market, state.market.seekers, state.market.solver
    open_graph(solver, riders, len(state.fleet.vehicles), margin_s)
    unserved_s = np.inf if first_come else 0.0 if state.counts.progress[0].is_selective else _UNSERVED_S
    for index in range(riders):
        solver.rows[index].unserved_cost = unserved_s + seekers[index].worth_s
    while True:  # Numba cannot type `:=` here
        index = assign(solver, first_come)
        if index == NOBODY:
            break
        row = open_list(solver, index)
        if seekers[index].is_new:
            nearby.add_by_zones(offer, solver, row, seekers[index])
        else:
            nearby.add_newcomers(offer, solver, row, seekers[index])
        close_list(solver, row)
    for pair in range(solver.search[0].pairs):
        held = solver.held[pair]
        market.vehicles.slot[pair], market.riders.slot[pair] = held.column, seekers[held.row].slot
        market.pairs[0, pair] = market.pairs[1, pair] = pair
    return solver.search[0].pairs


@inner
def _sort_by_wait(seekers: np.ndarray, rows: int) -> None:
    """Shell's sort."""
    gap = rows
    while gap > 1:
        gap = gap // 4 + 1
        for row in range(gap, rows):
            seekers[rows], place = seekers[row], row  # the record after the last is spare
            while place >= gap and seekers[place - gap].id > seekers[rows].id:
                seekers[place] = seekers[place - gap]
                place -= gap
            seekers[place] = seekers[rows]


@inner
def lay_out_city(state: State) -> bool:
    """For a matcher of the caller's: list all who have a partner in reach, and say whether there are any."""
    market, progress = state.market, state.counts.progress[0]
    offer, rows = open_city(state, np.bool_(False))
    _sort_by_wait(market.seekers, rows)
    partners = market.solver.rows
    for row in range(rows):
        partners[row].spare = NOBODY
    progress.riders = progress.vehicles = 0
    for slot in offer.newcomers:
        waiter, has_partner = offer.idle.waiters[slot], False
        for row in range(rows):
            seeker = market.seekers[np.uint64(row)]
            if (has_partner and partners[row].spare != NOBODY) or not nearby.is_near(
                waiter, seeker, seeker.reach_km
            ):
                continue
            if nearby.pickup_s(offer, seeker, waiter) < np.inf:
                partners[row].spare, has_partner = slot, True
        put_vehicle(offer.idle, slot, market.vehicles, progress.vehicles)  # never ahead of `offer.newcomers`
        progress.vehicles += has_partner
    for row in range(rows):
        seeker, at = market.seekers[row], progress.riders
        market.riders.slot[at], market.riders.terms[X, at], market.riders.terms[Y, at] = (
            seeker.slot,
            seeker.x,
            seeker.y,
        )
        progress.riders += partners[row].spare != NOBODY
    return progress.riders > 0
