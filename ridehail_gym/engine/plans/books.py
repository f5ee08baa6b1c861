"""The books hold what has happened and what is planned, and are corrected whenever either changes."""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel, outlined
from ridehail_gym.engine.compiling.references import by_reference
from ridehail_gym.engine.plans import legs, paths
from ridehail_gym.engine.plans.state import DROP_OFF, FETCH, TASK_KINDS, PlannedState
from ridehail_gym.engine.world import journal
from ridehail_gym.engine.world.state import COMPLETED, CORRECTION, NOBODY, PICKUP_LEG, TRIP_LEG

_ROUNDING_KM = 1e-9


@inner
def open_correction(state: PlannedState, driver: int) -> Any:
    return journal.open_entry(state, driver, np.int64(CORRECTION), np.int64(NOBODY))


@inner
def close_correction(state: PlannedState, entry: Any) -> None:
    """One that changed only times leaves no entry."""
    if entry.profit == entry.welfare == entry.revenue == entry.pickup_km == 0:
        state.counts.progress[0].entries -= 1


@inner
def retime(state: PlannedState, entry: Any, task: Any, due_s: float) -> None:
    """Note when a task will be done, or was, and book any change in a rider's wait."""
    if task.kind == DROP_OFF:
        state.riders.rides[task.rider].dropped_off_s = due_s
    elif task.kind == FETCH:
        ride = state.riders.rides[task.rider]
        later_s = np.float64(np.float32(due_s)) - ride.picked_up_s
        ride.picked_up_s = due_s
        ride.pickup_s = max(0.0, due_s - state.riders.requests[task.rider].time_s - ride.wait_s)
        if ride.status == COMPLETED:
            journal.pay(state, entry, 0.0, 0.0, 0.0, later_s)


@outlined
def rebook(state: PlannedState, entry: Any, time_s: float) -> None:
    """Book the difference between a vehicle's plan, as expected at that time, and what was booked for it."""
    course, tasks = state.plans.courses[entry.vehicle], state.plans.tasks[entry.vehicle]
    tally = state.counts.tallies[state.counts.progress[0].interval]
    count = course.tasks if course.tasks and TASK_KINDS[tasks[0].kind].is_ordered else 0
    first_due_s = time_s + tasks[0].drive_s * (1 - paths.share_driven(course, time_s)) if count else time_s
    due_s = first_due_s
    for at in range(count):
        due_s += tasks[at].drive_s if at else 0.0
        retime(state, entry, tasks[at], due_s)
    for kind in range(len(course.booked_km)):
        km, seconds, load = 0.0, 0.0, np.int64(course.load)
        for at in range(count):
            if legs.kind_of(tasks[at], load) == kind:
                km += tasks[at].km
                seconds += tasks[at].drive_s if at else first_due_s - course.left_s
            load += tasks[at].boarding
        more_km, more_s = km - course.booked_km[kind], seconds - course.booked_s[kind]
        more_km *= abs(more_km) > _ROUNDING_KM
        course.booked_km[kind], course.booked_s[kind] = km, seconds
        journal.pay(state, entry, 0.0, 0.0, more_km, 0.0)
        if kind == PICKUP_LEG:
            entry.pickup_km += more_km
            tally.pickup_km += more_km
            tally.pickup_s += more_s
        elif kind == TRIP_LEG:
            tally.trip_km += more_km
            tally.trip_s += more_s
        else:
            tally.relocation_km += more_km
            tally.relocation_s += more_s
    if count:
        vehicle, last = state.fleet.vehicles[entry.vehicle], tasks[count - 1]
        vehicle.zone, vehicle.x, vehicle.y, vehicle.free_s = last.zone, last.x, last.y, due_s
        journal.close_entry(entry, vehicle)


@inner
def _count_rest_of_rides(state: PlannedState, entry: Any, sign: float) -> None:
    """Book, or take back, the part of each of a vehicle's rides that is still to be driven."""
    now_s, tasks = state.counts.progress[0].now_s, state.plans.tasks[entry.vehicle]
    for at in range(state.plans.courses[entry.vehicle].tasks):
        if tasks[at].kind == DROP_OFF:
            ride = state.riders.rides[tasks[at].rider]
            rest = (ride.dropped_off_s - now_s) / max(ride.dropped_off_s - ride.picked_up_s, 1e-3)
            more = max(sign * min(max(rest, 0.0), 1.0), -np.float64(ride.counted))
            ride.counted += more
            journal.pay(state, entry, more * ride.fare, more * ride.worth, 0.0, 0.0)
            journal.charge(state, entry, more * state.plans.charges[tasks[at].rider])


@inner
def end_episode(state: PlannedState) -> None:
    """Write the legs that are under way and, pro rata, take back what is not driven."""
    plans, now_s = state.plans, state.counts.progress[0].now_s
    for driver in plans.online[1 : 1 + plans.online[0]]:
        course = plans.courses[driver]
        if course.tasks:
            entry = open_correction(state, driver)
            rebook(state, entry, now_s)
            legs.end(state, driver, now_s)
            if plans.rules.pro_rata:
                _count_rest_of_rides(state, entry, -1.0)
                course.tasks = 0
                rebook(state, entry, now_s)
            course.tasks = 0
            close_correction(state, entry)


@kernel
def split_legs(state: PlannedState) -> None:
    """End the warm-up: what is left of each leg becomes a leg of its own, with the same true arrival."""
    state = by_reference(state)
    plans, now_s = state.plans, state.counts.progress[0].now_s
    for driver in plans.online[1 : 1 + plans.online[0]]:
        course, task = plans.courses[driver], plans.tasks[driver, 0]
        if course.tasks:
            arrives_s, rest = course.arrives_s, 1 - paths.share_driven(course, now_s)
            legs.end(state, driver, now_s)
            task.km, task.drive_s = rest * task.km, rest * task.drive_s
            legs.start(state, driver, now_s)
            course.arrives_s = arrives_s
            rebook(state, open_correction(state, driver), now_s)


@kernel
def book_rest_of_plans(state: PlannedState) -> None:
    """Begin an episode pro rata: what the warm-up left undone counts in it."""
    state = by_reference(state)
    plans = state.plans
    for driver in plans.online[1 : 1 + plans.online[0]]:
        course, entry = plans.courses[driver], open_correction(state, driver)
        for kind in range(len(course.booked_km)):
            course.booked_km[kind] = course.booked_s[kind] = 0
        rebook(state, entry, state.counts.progress[0].now_s)
        _count_rest_of_rides(state, entry, 1.0)
        close_correction(state, entry)
