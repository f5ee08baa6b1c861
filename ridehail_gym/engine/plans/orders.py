"""What a vehicle with a plan can be told to do: take a rider, or move to another zone."""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, outlined
from ridehail_gym.engine.plans import books, legs
from ridehail_gym.engine.plans.state import DROP_OFF, FETCH, RELOCATE, PlannedState
from ridehail_gym.engine.world import journal, offers, travel
from ridehail_gym.engine.world.state import MOVE, NOBODY, RELOCATING, SERVING, TAKEN


@inner
def serve_next(state: PlannedState, vehicle_slot: int, rider_slot: int) -> None:
    """With one seat: offer a rider as the vehicle's next, and commit and book the ride if both accept."""
    world, queued, rider = (
        state.world,
        state.fleet.idle.entries[vehicle_slot],
        state.riders.queues.entries[rider_slot],
    )
    km, seconds = travel.drive_between(world, queued, rider, state.counts.progress[0].factor)
    if offer(state, queued, rider, km, seconds, seconds + queued.ready_in_s):
        last = riders_tasks(state, queued.id)
        book(state, commit(state, np.int64(queued.id), np.int64(rider.id), last, last))


@inner
def riders_tasks(state: PlannedState, driver: int) -> int:
    """How many tasks a new rider must be fitted around. A move or a cruise is given up."""
    return state.plans.courses[driver].tasks * (state.fleet.vehicles[driver].status == SERVING)


@inner
def offer(state: PlannedState, queued: Any, rider: Any, km: float, seconds: float, pickup_s: float) -> bool:
    """Ask the driver and then the rider. `km` and `seconds` are of the leg that ends at the pick-up."""
    driver = np.int64(queued.id)
    fare = max(state.riders.rides[rider.id].fare - state.plans.charges[rider.id], np.float32(0))
    if state.plans.rules.declining and offers.driver_declines(
        state.world, driver, rider.id, km, seconds, fare
    ):
        state.plans.courses[driver].declined = rider.id
        state.counts.tallies[state.counts.progress[0].interval].declined += 1
        return False
    is_cancelled = offers.rider_cancels(state.world, rider.id, pickup_s)
    _take(state, queued)
    journal.book_match(state, driver, rider, km, pickup_s, is_cancelled)
    return not is_cancelled


@inner
def _take(state: PlannedState, queued: Any) -> None:
    """Renew what the entry will say of the vehicle, and order nothing more of it in this tick."""
    vehicle, now_s = state.fleet.vehicles[queued.id], state.counts.progress[0].now_s
    queued.leaves_s = TAKEN
    if vehicle.status in (SERVING, RELOCATING):
        vehicle.free_s = legs.expected_free_s(state, queued.id, now_s)


@inner
def commit(state: PlannedState, driver: int, rider: int, fetch_at: int, drop_at: int) -> Any:
    """Put a rider's two tasks into a plan, after that many of the old ones. Returns the ride's entry."""
    plans, now_s, old = state.plans, state.counts.progress[0].now_s, riders_tasks(state, driver)
    course, tasks, entry = plans.courses[driver], plans.tasks[driver], _latest_entry(state)
    request, ride = state.riders.requests[rider], state.riders.rides[rider]
    if fetch_at == 0:
        _break_off(state, entry)
    for at in range(old - 1, fetch_at - 1, -1):
        tasks[at + 1 + (at >= drop_at)] = tasks[at]
    fetch, drop, course.tasks = tasks[fetch_at], tasks[drop_at + 1], old + 2
    legs.set_task(state, fetch, np.int64(FETCH), np.int64(request.origin), request.origin_x, request.origin_y)
    end = np.int64(request.destination)
    legs.set_task(state, drop, np.int64(DROP_OFF), end, request.destination_x, request.destination_y)
    fetch.rider, fetch.boarding = rider, plans.parties[rider]
    drop.rider, drop.boarding = rider, -plans.parties[rider]
    fetch.deadline_s = request.time_s + plans.rules.max_wait_s
    drop.deadline_s = request.time_s + plans.rules.max_delay_s + ride.trip_s
    for at in range(fetch_at, min(drop_at + 3, old + 2)):
        if at <= fetch_at + 1 or at > drop_at:
            x, y = (tasks[at - 1].x, tasks[at - 1].y) if at else (course.x, course.y)
            legs.measure(state, x, y, tasks[at])
    if fetch_at == drop_at:  # as it was quoted
        drop.km, drop.drive_s = ride.trip_km, ride.trip_s
    if fetch_at == 0:
        legs.start(state, driver, now_s)
    state.fleet.vehicles[driver].status = SERVING
    return entry


@inner
def _latest_entry(state: PlannedState) -> Any:
    return state.counts.ledger[state.counts.progress[0].entries - 1]


@inner
def _break_off(state: PlannedState, entry: Any) -> None:
    """Cut the present leg. A move that is given up starts the entry's spell here and now."""
    course, now_s = state.plans.courses[entry.vehicle], state.counts.progress[0].now_s
    if course.tasks:
        legs.end(state, np.int64(entry.vehicle), now_s)
    if state.fleet.vehicles[entry.vehicle].status == RELOCATING:
        entry.from_zone, entry.from_xy_km[0], entry.from_xy_km[1] = course.zone, course.x, course.y
        entry.idle_since_s = now_s


@inner
def book(state: PlannedState, entry: Any) -> None:
    ride = state.riders.rides[entry.rider]
    ride.picked_up_s = state.riders.requests[entry.rider].time_s  # so that all of the wait is a change
    journal.pay(state, entry, np.float64(ride.fare), np.float64(ride.worth), 0.0, 0.0)
    journal.charge(state, entry, np.float64(state.plans.charges[entry.rider]))
    books.rebook(state, entry, state.counts.progress[0].now_s)


@outlined
def relocate(state: PlannedState, vehicle_slot: int, zone: int) -> bool:
    """Advise a vehicle to go to a random point of a zone. False if that would overrun its shift or range."""
    world, progress, queued = state.world, state.counts.progress[0], state.fleet.idle.entries[vehicle_slot]
    driver, now_s = np.int64(queued.id), progress.now_s
    course, vehicle, tasks = (
        state.plans.courses[driver],
        state.fleet.vehicles[driver],
        state.plans.tasks[driver],
    )
    x, y = offers.advised_place(world, driver, vehicle.idle_spells, zone)
    move = tasks[1]  # the first may be under way
    legs.set_task(state, move, np.int64(RELOCATE), zone, np.float32(x), np.float32(y))
    legs.measure(state, course.x, course.y, move)
    if offers.overruns_shift(world, now_s, move.drive_s, vehicle.shift_end_s):
        return False
    if legs.is_out_of_range(state, driver, move.km, zone):
        return False
    if offers.driver_complies(world, driver, now_s):
        _take(state, queued)
        entry = journal.open_entry(state, driver, np.int64(MOVE), np.int64(NOBODY))
        _break_off(state, entry)
        tasks[0], course.tasks, entry.zone, entry.relocations = move, 1, course.zone, 1
        vehicle.from_zone, vehicle.from_x, vehicle.from_y, vehicle.left_s = (
            course.zone,
            course.x,
            course.y,
            now_s,
        )
        vehicle.status = RELOCATING
        vehicle.idle_spells += 1
        state.counts.tallies[progress.interval].relocations += 1
        legs.start(state, driver, now_s)
        books.rebook(state, entry, now_s)
    return True
