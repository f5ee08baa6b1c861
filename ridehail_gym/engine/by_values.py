"""Matching by values: each pair's score is what the ride adds, less what its vehicle and its rider give up.

`advance` calls this matcher by its address, so only those who use it compile it. docs/controls.md gives the
formula.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from ridehail_gym.engine import movement
from ridehail_gym.engine.compiling.jit import address, by_address, inner, outlined
from ridehail_gym.engine.compiling.references import Reference
from ridehail_gym.engine.matching import shortlist
from ridehail_gym.engine.plans import insertion, legs, orders, pooling
from ridehail_gym.engine.plans.state import PlannedState, PooledState
from ridehail_gym.engine.solvers.edges import add_edge, close_list, open_graph, open_list
from ridehail_gym.engine.solvers.sparse_assignment import assign
from ridehail_gym.engine.world import arrivals, offers, travel
from ridehail_gym.engine.world.state import NOBODY, SERVING, VALUE_STEP_S, VALUE_TIMES, State

_addresses: dict[type, int] = {}


class _Job(NamedTuple):
    """What a rider would do to a vehicle. Times are from now."""

    pickup_s: float
    added_km: float
    lost_s: float  # by all of its riders, to the pick-up and to detours
    zone: np.int64  # where and when it would be free without the rider
    free_s: float
    near_zone: np.int64  # the zone whose values measure its time: the rider's, unless it has a shared plan
    end_zone: np.int64  # where and when it would be free with the rider
    end_s: float
    shift_s: float  # that is left


def address_for(state: State) -> int:
    """Of `match_by_values`, for this class of state."""
    if type(state) not in _addresses:
        _addresses[type(state)] = address(match_by_values, Reference(numba.typeof(state)))
    return _addresses[type(state)]


@by_address
def match_by_values(state: State) -> None:
    """Fill `market.pairs` with the matching of the highest total score. The solver counts them."""
    market, solver, queues, rows = state.market, state.market.solver, state.riders.queues, np.int64(0)
    for zone in range(len(queues.end)):
        arrivals.sweep_riders(state.riders, state.counts, zone)
        for slot in range(queues.start[zone], queues.end[zone]):
            solver.rows[rows].rider, solver.rows[rows].unserved_cost = slot, 0.0
            rows += 1
    open_graph(solver, rows, min(state.world.vehicles_tried, len(market.vehicles.slot)), np.inf)
    while True:
        index = assign(solver, np.bool_(False))
        if index == NOBODY:
            break
        row = open_list(solver, index)
        _list_pairs(state, row)
        close_list(solver, row)
    for pair in range(solver.search[0].pairs):
        held = solver.held[pair]
        market.vehicles.slot[pair], market.riders.slot[pair] = held.column, solver.rows[held.row].rider
        market.pairs[0, pair] = market.pairs[1, pair] = pair


@inner
def _list_nearest(state: State, row: Any) -> None:
    """With one seat: the rider is the vehicle's next."""
    world, space, progress = state.world, state.market.vehicles, state.counts.progress[0]
    rider, slots = state.riders.queues.entries[row.rider], space.slot[: world.vehicles_tried]
    shortlist.fill_nearest(state, rider, slots, space.terms[0], world.max_pickup_s)
    if slots[0] == NOBODY:
        return
    request, ride = state.riders.requests[rider.id], state.riders.rides[rider.id]
    waiting = _waiting(state, rider)
    for slot in slots:
        if slot == NOBODY:
            break
        queued = state.fleet.idle.entries[slot]
        km, drive_s = travel.drive_between(world, queued, rider, progress.factor)
        pickup_s = drive_s + queued.ready_in_s
        job = _Job(
            pickup_s,
            km + ride.trip_km,
            pickup_s,
            _free_zone(state, queued.id),
            np.float64(queued.ready_in_s),
            np.int64(request.origin),
            np.int64(request.destination),
            pickup_s + ride.trip_s,
            state.fleet.vehicles[queued.id].shift_end_s - progress.now_s,
        )
        _add_pair(state, row, slot, _surplus(state, rider, job) - waiting)


@inner
def _list_insertions(state: PooledState, row: Any) -> None:
    """With shared rides: the rider joins each plan at its cheapest place."""
    short, first, now_s = state.shortlist, np.int64(0), state.counts.progress[0].now_s
    short.riders[first], rider = row.rider, state.riders.queues.entries[row.rider]
    pooling.find_candidates(state, short, first)
    if short.candidates[first, 0] == NOBODY:
        return
    request, waiting = state.riders.requests[rider.id], _waiting(state, rider)
    for place, slot in enumerate(short.candidates[first]):
        if slot == NOBODY:
            break
        queued, best = state.fleet.idle.entries[slot], short.insertions[first, place]
        tasks, zone = orders.riders_tasks(state, queued.id), _free_zone(state, queued.id)
        free_s = legs.expected_free_s(state, queued.id, now_s) - now_s if tasks else 0.0
        job = _Job(
            best.pickup_s,
            insertion.added_km(state, queued, rider, best),
            best.delay_s + best.others_delay_s,
            zone,
            free_s,
            zone if tasks else np.int64(request.origin),
            zone if best.drop_at < tasks else np.int64(request.destination),
            free_s + best.added_s,
            state.fleet.vehicles[queued.id].shift_end_s - now_s,
        )
        _add_pair(state, row, slot, _surplus(state, rider, job) - waiting)


@inner
def _standing_zone(state: State, driver: int) -> int:
    return np.int64(state.fleet.vehicles[driver].zone)  # type: ignore[return-value]


@inner
def _planned_zone(state: PlannedState, driver: int) -> int:
    """A move or a cruise would be given up."""
    vehicle = state.fleet.vehicles[driver]
    return np.int64(vehicle.zone if vehicle.status == SERVING else state.plans.courses[driver].zone)  # type: ignore[return-value]


@inner
def _no_charge(state: State, rider: int) -> float:
    return 0.0


@inner
def _planned_charge(state: PlannedState, rider: int) -> float:
    return np.float64(state.plans.charges[rider])


charge_of = movement.by_state(_no_charge, _planned_charge)
_list_pairs = movement.by_state(_list_nearest, _list_nearest, _list_insertions)
_free_zone = movement.by_state(_standing_zone, _planned_zone)


@inner
def _add_pair(state: State, row: Any, slot: int, score: float) -> None:
    if score > 0:
        add_edge(state.market.solver, row, slot, -score)


@inner
def _waiting(state: State, rider: Any) -> float:
    """What the rider may yet bring if left to wait: a share of the surplus with a usual pick-up."""
    request, ride = state.riders.requests[rider.id], state.riders.rides[rider.id]
    origin, terms = np.int64(request.origin), state.counts.valuation[request.origin]
    pickup_s, end = np.float64(terms.usual_pickup_s), np.int64(request.destination)
    km = ride.trip_km + pickup_s / state.world.s_per_km
    job = _Job(pickup_s, km, pickup_s, origin, 0.0, origin, end, pickup_s + ride.trip_s, np.inf)
    return terms.holdout * max(0.0, _surplus(state, rider, job))


@outlined
def _surplus(state: State, rider: Any, job: _Job) -> float:
    """What a match adds on average, if the rider would otherwise be lost."""
    world, now_s, ride = state.world, state.counts.progress[0].now_s, state.riders.rides[rider.id]
    terms = state.counts.valuation[state.riders.requests[rider.id].origin]
    lost_s = now_s - rider.since_s + job.lost_s
    surplus = offers.ride_gain(world, ride, job.added_km, lost_s, charge_of(state, rider.id)) + terms.bonus
    surplus -= terms.pickup_cost_per_s * job.pickup_s + terms.ready_cost_per_s * job.free_s
    surplus -= terms.detour_cost_per_s * (job.lost_s - job.pickup_s) + terms.trip_cost_per_s * ride.trip_s
    surplus -= terms.added_cost_per_s * (job.end_s - job.free_s)

    own, near_then = _value(state, job.zone, job.free_s), _value(state, job.near_zone, job.free_s)
    near_later, end = _value(state, job.near_zone, job.end_s), _value(state, job.end_zone, job.end_s)
    before = _fade(job.shift_s - job.free_s, terms.fade_s)
    after = _fade(job.shift_s - job.end_s, terms.fade_s)
    surplus -= terms.vehicle_weight * before * (own - near_then)
    surplus -= terms.time_weight * (before + after) / 2 * (near_then - near_later)
    surplus -= terms.place_weight * after * (near_later - end)
    return surplus * math.exp(-terms.caution * offers.cancel_hazard(world, job.pickup_s))


@inner
def _value(state: State, zone: np.int64, in_s: float) -> float:
    """Of a vehicle that is free in a zone so long from now. The table's times are from the step's start."""
    world, progress, values = state.world, state.counts.progress[0], state.counts.valuation[zone].values
    passed_s = progress.now_s - progress.interval * world.ticks_per_interval * world.tick_s
    at = min(max((passed_s + in_s) / VALUE_STEP_S, 0.0), VALUE_TIMES - 1.0)
    before = min(int(at), VALUE_TIMES - 2)
    return values[before] + (at - before) * (values[before + 1] - values[before])


@inner
def _fade(left_s: float, fade_s: float) -> float:
    return 1.0 if left_s >= fade_s or fade_s == 0 else max(0.0, left_s / fade_s)
