"""The dispatch control: one tick of matching by scores, and of moves of single vehicles."""

from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.engine import movement
from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.compiling.records import record
from ridehail_gym.engine.compiling.references import by_reference
from ridehail_gym.engine.interval import begin_tick, end_interval
from ridehail_gym.engine.matching import shortlist
from ridehail_gym.engine.matching.shortlist import Shortlist
from ridehail_gym.engine.plans import driving, pooling
from ridehail_gym.engine.world import arrivals, journal, travel
from ridehail_gym.engine.world.state import (
    EPISODE_END,
    IDLE,
    LEFT,
    NOBODY,
    NOT_YET_ONLINE,
    OFFLINE,
    RELOCATING,
    SERVING,
    TAKEN,
    WAITING,
    State,
)

SIZES = record(rows="i8", waiting="i8", idle="i8")

# What `check` finds wrong with an action.
SOUND, BAD_SCORE, BAD_ZONE, NOT_IDLE = range(4)
MAX_SCORE = 1e30  # far from overflow in any sum


class Board(NamedTuple):
    """Who is on offer in the open tick."""

    sizes: np.ndarray  # [1] of SIZES
    shortlist: Shortlist  # longest wait first
    rider_slots: np.ndarray  # [requests]
    idle: np.ndarray  # [drivers]: the ids of the idle vehicles, zone by zone
    is_booked: np.ndarray  # [drivers]: since it was listed as idle
    first_tick: int  # of the episode


class View(NamedTuple):
    """The arrays of an observation. `encode` takes them as zeros."""

    time_s: np.ndarray
    date: np.ndarray
    rider_mask: np.ndarray
    rider_id: np.ndarray
    rider_xy_km: np.ndarray
    dropoff_xy_km: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    waited_s: np.ndarray
    trip_s: np.ndarray
    trip_km: np.ndarray
    fare: np.ndarray
    mask: np.ndarray
    vehicle: np.ndarray
    pickup_s: np.ndarray
    pickup_km: np.ndarray
    vehicle_mask: np.ndarray
    idle: np.ndarray
    vehicle_xy_km: np.ndarray
    vehicle_zone: np.ndarray
    free_in_s: np.ndarray
    shift_left_s: np.ndarray
    earnings: np.ndarray


@kernel
def check(
    fleet: np.ndarray, zones: int, en_route: bool, scores: np.ndarray, targets: np.ndarray
) -> tuple[int, int]:
    """What is wrong with an action, and for which vehicle."""
    is_sound = True
    for row in range(scores.shape[0]):
        for place in range(scores.shape[1]):
            is_sound &= abs(scores[row, place]) <= MAX_SCORE
    if not is_sound:
        return BAD_SCORE, NOBODY
    for driver in range(len(targets)):
        if targets[driver] < 0 or targets[driver] > zones:
            return BAD_ZONE, driver
        if targets[driver] > 0:
            status = fleet[driver].status if driver < len(fleet) else OFFLINE
            if not (status == IDLE or (en_route and status == RELOCATING)):
                return NOT_IDLE, driver
    return SOUND, NOBODY


@kernel
def run_tick(state: State, board: Board, scores: np.ndarray, targets: np.ndarray, last_tick: int) -> None:
    """Close the open tick, if there is one, and open the next.

    After `progress.pause_tick`, return between the two with `progress.is_paused`. The next call goes on.
    """
    state, board = by_reference(state), by_reference(board)
    progress, short = state.counts.progress[0], board.shortlist
    closed_tick = progress.tick
    journal.begin_step(state.counts)
    is_open = closed_tick > progress.interval * state.world.ticks_per_interval
    if is_open and not progress.is_paused:
        for pair in range(shortlist.match_by_scores(short, board.sizes[0].rows, scores)):
            vehicle, rider = shortlist.pair_of(short, pair)
            movement.serve(state, vehicle, rider)
        _move(state, targets)
        if closed_tick == (progress.interval + 1) * state.world.ticks_per_interval:
            end_interval(state)
    progress.is_paused = closed_tick == progress.pause_tick and not progress.is_paused
    if progress.is_paused:
        return
    progress.step_is_over = closed_tick > board.first_tick  # the first step also holds what came before it
    if closed_tick < last_tick:
        begin_tick(state)
    _list_vehicles(state, board, closed_tick == last_tick)
    list_riders(state, board)


@inner
def _move(state: State, targets: np.ndarray) -> None:
    idle = state.fleet.idle
    for own in range(len(idle.end)):
        for slot in range(idle.start[own], idle.end[own]):
            queued = idle.entries[np.uint64(slot)]
            zone = targets[np.uint64(queued.id)] - 1
            if zone != NOBODY and queued.leaves_s != TAKEN:
                vehicle = state.fleet.vehicles[queued.id]
                if zone != vehicle.zone and vehicle.status != SERVING:
                    movement.relocate(state, slot, zone)


@inner
def _list_jobless(state: State, board: Board, is_over: bool) -> None:
    """End the spells of those who have left since the last list, and then list the idle afresh."""
    idle, sizes, counts = state.fleet.idle, board.sizes[0], state.counts
    for zone in range(len(idle.end)):
        arrivals.sweep_vehicles(state.fleet, counts, zone)
    for at in range(counts.progress[0].entries):
        board.is_booked[counts.ledger[at].vehicle] = True
    for driver in board.idle[: sizes.idle]:
        vehicle = state.fleet.vehicles[np.uint64(driver)]
        if (is_over or vehicle.status == OFFLINE) and not board.is_booked[driver]:
            entry = journal.open_entry(state, driver, np.int64(EPISODE_END), np.int64(NOBODY))
            if vehicle.status == OFFLINE:
                entry.ending, entry.ended_s, entry.free_s = LEFT, vehicle.offline_s, vehicle.offline_s
    count = 0
    for zone in range(len(idle.end)):
        for slot in range(idle.start[zone], idle.end[zone]):
            driver = board.idle[np.uint64(count)] = idle.entries[np.uint64(slot)].id
            board.is_booked[np.uint64(driver)] = False
            count += 1
    sizes.idle = count


@inner
def _list_planned(state: Any, board: Board, is_over: bool) -> None:
    online = state.plans.online[1 : 1 + state.plans.online[0]]
    if not is_over:
        driving.take_stock(state)
    board.sizes[0].idle = 0
    for driver in online:
        board.sizes[0].idle += state.fleet.vehicles[driver].status == IDLE
        if is_over:
            journal.open_entry(state, driver, np.int64(EPISODE_END), np.int64(NOBODY))


@inner
def _find_nearest(state: State, short: Shortlist, row: int) -> None:
    shortlist.find_nearest(
        state, short, row, state.world.max_pickup_s if state.world.matches_city else np.inf
    )


_list_vehicles = movement.by_state(_list_jobless, _list_planned)
_find_candidates = movement.by_state(_find_nearest, _find_nearest, pooling.find_candidates)


@inner
def list_riders(state: State, board: Board) -> None:
    """Requests are numbered by time, so the oldest come first."""
    queues, sizes, next_request = state.riders.queues, board.sizes[0], state.counts.progress[0].next_request
    oldest, sizes.waiting, rows, short = next_request, 0, np.int64(0), board.shortlist
    for zone in range(len(queues.end)):
        sizes.waiting += arrivals.sweep_riders(state.riders, state.counts, zone)
        for slot in range(queues.start[zone], queues.end[zone]):
            rider = queues.entries[np.uint64(slot)].id
            board.rider_slots[np.uint64(rider)], oldest = slot, min(oldest, rider)
    for rider in range(oldest, next_request):
        if state.riders.rides[np.uint64(rider)].status == WAITING and rows < len(short.riders):
            short.riders[rows] = board.rider_slots[rider]
            _find_candidates(state, short, rows)
            rows += 1
    sizes.rows = rows


@kernel
def encode(state: State, board: Board, view: View) -> None:
    state, board, view = by_reference(state), by_reference(board), by_reference(view)
    now_s = state.counts.progress[0].now_s
    view.time_s[0] = now_s
    for row in range(board.sizes[0].rows):
        _encode_rider(state, board, view, row)
    for driver in range(len(state.fleet.vehicles)):
        vehicle = state.fleet.vehicles[driver]
        if vehicle.status in (NOT_YET_ONLINE, OFFLINE):
            continue
        view.vehicle_mask[driver], view.idle[driver] = True, vehicle.status == IDLE
        view.vehicle_xy_km[driver, 0], view.vehicle_xy_km[driver, 1] = vehicle.x, vehicle.y
        view.vehicle_zone[driver], view.earnings[driver] = vehicle.zone, vehicle.earnings
        view.free_in_s[driver] = vehicle.free_s - now_s
        view.shift_left_s[driver] = min(vehicle.shift_end_s - now_s, state.world.day_s)


@inner
def _encode_rider(state: State, board: Board, view: View, row: int) -> None:
    short = board.shortlist
    queued = state.riders.queues.entries[short.riders[row]]
    rider, request, ride = queued.id, state.riders.requests[queued.id], state.riders.rides[queued.id]
    view.rider_mask[row], view.rider_id[row] = True, rider
    view.rider_xy_km[row, 0], view.rider_xy_km[row, 1] = request.origin_x, request.origin_y
    view.dropoff_xy_km[row, 0], view.dropoff_xy_km[row, 1] = request.destination_x, request.destination_y
    view.origin[row], view.destination[row] = request.origin, request.destination
    view.waited_s[row] = state.counts.progress[0].now_s - request.time_s
    view.trip_s[row], view.trip_km[row], view.fare[row] = ride.trip_s, ride.trip_km, ride.fare
    for place in range(short.candidates.shape[1]):
        if short.candidates[row, place] == NOBODY:
            break
        vehicle = state.fleet.idle.entries[short.candidates[row, place]]
        view.mask[row, place], view.vehicle[row, place] = True, vehicle.id
        view.pickup_s[row, place] = short.pickup_s[row, place]
        view.pickup_km[row, place] = travel.drive_between(state.world, vehicle, queued, 1.0)[0]
