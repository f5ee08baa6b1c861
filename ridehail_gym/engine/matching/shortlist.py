"""A few candidate vehicles for each rider, and matching by a score for each such pair."""

from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.solvers.edges import Solver, add_edge, close_list, open_graph, open_list
from ridehail_gym.engine.solvers.sparse_assignment import assign
from ridehail_gym.engine.world import offers
from ridehail_gym.engine.world.state import NOBODY, State


class Shortlist(NamedTuple):
    """Some waiting riders, a row each, and the vehicles that could serve them, as slots of the lists."""

    riders: np.ndarray  # [rows]: slots of the queues
    candidates: np.ndarray  # [rows, candidates], quickest pick-up first and then NOBODY
    pickup_s: np.ndarray  # [rows, candidates]
    insertions: np.ndarray  # [rows, candidates + 1] of INSERTION; empty unless rides are shared
    work: np.ndarray  # [3, most tasks + 1]
    solver: Solver


@inner
def find_nearest(state: State, short: Shortlist, row: int, limit_s: float) -> None:
    """Fill a row with the nearest vehicles on offer that may serve its rider, within a pick-up time."""
    rider = state.riders.queues.entries[short.riders[row]]
    fill_nearest(state, rider, short.candidates[row], short.pickup_s[row], limit_s)


@inner
def fill_nearest(state: State, rider: Any, slots: np.ndarray, seconds: np.ndarray, limit_s: float) -> None:
    world, idle, extent = state.world, state.fleet.idle, state.fleet.extent
    progress = state.counts.progress[0]
    own_zone, trip_s = state.riders.requests[rider.id].origin, state.riders.rides[rider.id].trip_s
    x, y, now_s, factor, last = rider.x, rider.y, progress.now_s, progress.factor, len(slots) - 1
    for place in range(len(slots)):
        slots[place], seconds[place] = NOBODY, np.inf
    km_per_s, start_s = 1 / (world.roads.least_paces[rider.node] * factor), world.roads.start_s * factor
    radius_km = min(world.reach_km, (limit_s - start_s) * km_per_s) + 1e-3
    if radius_km < 0:
        return
    crosses_borders = world.matches_city or world.reach_km < np.inf
    for turn in range(-1, len(idle.end) * crosses_borders):  # the own zone first, to shrink the radius early
        zone = np.uint64(own_zone if turn < 0 else turn)
        across = max(extent[0, zone] - x, x - extent[2, zone], 0.0)
        up = max(extent[1, zone] - y, y - extent[3, zone], 0.0)
        if across * across + up * up > radius_km * radius_km or turn == own_zone:
            continue
        for slot in range(idle.start[zone], idle.end[zone]):
            vehicle = idle.entries[np.uint64(slot)]
            east, north = vehicle.x - x, vehicle.y - y
            if east * east + north * north > radius_km * radius_km:
                continue
            pickup_s = offers.pickup_s(world, vehicle, rider, trip_s, now_s, factor)
            if pickup_s > limit_s or pickup_s >= seconds[last]:
                continue
            place = last
            while place and seconds[place - 1] > pickup_s:
                slots[place], seconds[place] = slots[place - 1], seconds[place - 1]
                place -= 1
            slots[place], seconds[place] = slot, pickup_s
            radius_km = min(radius_km, (seconds[last] - start_s) * km_per_s + 1e-3)


@inner
def _match(short: Shortlist, rows: int, scores: np.ndarray, in_turn: bool) -> int:
    solver, candidates = short.solver, short.candidates
    open_graph(solver, rows, candidates.shape[1], np.inf)
    bidders = np.int64(0)
    for index in range(rows):
        if candidates[index, 0] == NOBODY:  # as for most
            continue
        row, bidders = open_list(solver, bidders), bidders + 1
        row.unserved_cost, row.rider = 0.0, short.riders[index]
        for place in range(candidates.shape[1]):
            if candidates[index, place] == NOBODY:
                break
            if scores[index, place] > 0:
                add_edge(solver, row, candidates[index, place], -np.float64(scores[index, place]))
        close_list(solver, row)
    solver.search[0].rows = bidders
    assign(solver, in_turn)
    return solver.search[0].pairs


@inner
def match_by_scores(short: Shortlist, rows: int, scores: np.ndarray) -> int:
    """Find the matching with the highest total of scores above 0, and count its pairs."""
    return _match(short, rows, scores, np.bool_(False))


@inner
def match_in_turn(short: Shortlist, rows: int, scores: np.ndarray) -> int:
    """Give each row in turn its best free candidate, and count the pairs."""
    return _match(short, rows, scores, np.bool_(True))


@inner
def pair_of(short: Shortlist, pair: int) -> tuple[int, int]:
    """The slots of a matched vehicle and of its rider."""
    held = short.solver.held[pair]
    return held.column, short.solver.rows[held.row].rider
