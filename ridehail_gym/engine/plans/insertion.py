"""The best way to add a rider to a plan. Each pair of positions is judged in constant time."""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.plans import legs, paths
from ridehail_gym.engine.plans.orders import riders_tasks
from ridehail_gym.engine.plans.state import DROP_OFF, PooledState
from ridehail_gym.engine.world import travel

DELAY_WEIGHT = 1.0  # in an insertion's cost: of a second of a rider's delay, against a second of driving
_DUE, _SLACK, _DROPS = range(3)  # rows of the working space


@inner
def _drive_s(state: PooledState, start: Any, end: Any) -> float:
    """Between two places, each as x, y and node."""
    straight = travel.straight_km(end[0] - start[0], end[1] - start[1])
    return travel.drive_s(state.world, straight, start[2], end[2], state.counts.progress[0].factor)


@inner
def _place(record: Any) -> tuple[float, float, int]:
    return record.x, record.y, record.node


@inner
def _lay_out(state: PooledState, driver: int, count: int, work: np.ndarray) -> None:
    """For each number of tasks done: the time by then, and the later tasks' least slack and drop-offs."""
    course, tasks, now_s = (
        state.plans.courses[driver],
        state.plans.tasks[driver],
        state.counts.progress[0].now_s,
    )
    work[_DUE, 0] = now_s
    due_s = now_s - tasks[0].drive_s * paths.share_driven(course, now_s) if count else now_s
    for at in range(count):
        due_s += tasks[at].drive_s
        work[_DUE, at + 1] = due_s
    work[_SLACK, count], work[_DROPS, count] = state.fleet.vehicles[driver].shift_end_s - due_s, 0
    for at in range(count - 1, -1, -1):
        work[_SLACK, at] = min(work[_SLACK, at + 1], tasks[at].deadline_s - work[_DUE, at + 1])
        work[_DROPS, at] = work[_DROPS, at + 1] + (tasks[at].kind == DROP_OFF)


@inner
def find_best(state: PooledState, queued: Any, rider: Any, work: np.ndarray, best: Any) -> bool:
    """Fill `best` (INSERTION) with the cheapest that keeps every promise, the seats and the shift, if any."""
    rules, request, trip_s = (
        state.plans.rules,
        state.riders.requests[rider.id],
        state.riders.rides[rider.id].trip_s,
    )
    tasks, count, now_s = (
        state.plans.tasks[queued.id],
        riders_tasks(state, queued.id),
        state.counts.progress[0].now_s,
    )
    x, y = request.destination_x, request.destination_y
    origin, end = _place(rider), (x, y, np.int16(travel.node_of(state.world.roads, x, y)))
    fetch_by_s, drop_by_s = request.time_s + rules.max_wait_s, request.time_s + rules.max_delay_s + trip_s
    room = rules.seats - state.plans.parties[rider.id] - state.plans.courses[queued.id].load
    _lay_out(state, queued.id, count, work)
    best.cost, least_s = np.inf, -np.inf if rules.shortcuts else 0.0  # that a new stop adds to a drive
    for fetch_at in range(count + 1):
        if fetch_at:
            room -= tasks[fetch_at - 1].boarding
        if work[_DUE, fetch_at] > fetch_by_s:
            break
        before = _place(tasks[fetch_at - 1]) if fetch_at else _place(queued)
        fetch_s = _drive_s(state, before, origin)
        fetched_s, shift_s, free = work[_DUE, fetch_at] + fetch_s, 0.0, room
        if room < 0 or fetched_s > fetch_by_s:
            continue
        for drop_at in range(fetch_at, count + 1):
            dropped_s = fetched_s + trip_s
            if drop_at > fetch_at:
                passed = tasks[drop_at - 1]
                if drop_at == fetch_at + 1:
                    shift_s = fetched_s + _drive_s(state, origin, _place(passed)) - work[_DUE, drop_at]
                    shift_s = max(shift_s, least_s)
                free -= passed.boarding
                if free < 0 or work[_DUE, drop_at] + shift_s > min(passed.deadline_s, drop_by_s):
                    break
                dropped_s = work[_DUE, drop_at] + shift_s + _drive_s(state, _place(passed), end)
                dropped_s = max(dropped_s, fetched_s + trip_s + least_s)
            if dropped_s > drop_by_s:
                continue
            added_s = dropped_s - work[_DUE, count]
            if drop_at < count:
                added_s = dropped_s + _drive_s(state, end, _place(tasks[drop_at])) - work[_DUE, drop_at + 1]
                added_s = max(added_s, shift_s + least_s)
            delay_s = dropped_s - now_s - trip_s
            others_s = shift_s * work[_DROPS, fetch_at] + (added_s - shift_s) * work[_DROPS, drop_at]
            cost = added_s + DELAY_WEIGHT * (delay_s + others_s)
            if added_s <= work[_SLACK, drop_at] and cost < best.cost:
                best.fetch_at, best.drop_at, best.cost, best.added_s = fetch_at, drop_at, cost, added_s
                best.pickup_s, best.fetch_s, best.first_shift_s = fetched_s - now_s, fetch_s, shift_s
                best.delay_s, best.others_delay_s = delay_s, others_s
    if best.cost < np.inf and state.counts.progress[0].has_ranges:
        end_zone = np.int64(request.destination if best.drop_at == count else tasks[count - 1].zone)
        more_km = added_km(state, queued, rider, best)
        return not legs.is_out_of_range(state, np.int64(queued.id), more_km, end_zone)
    return best.cost < np.inf


@inner
def forgo_shortcuts(state: PooledState, driver: int, rider: int, work: np.ndarray, best: Any) -> None:
    """Give the new legs of a plan the times that `find_best` has just reckoned with."""
    tasks, fetch_at, drop_at = state.plans.tasks[driver], best.fetch_at, best.drop_at
    now_s = state.counts.progress[0].now_s
    dropped_s = now_s + state.riders.rides[rider].trip_s + best.delay_s
    if drop_at > fetch_at:
        tasks[fetch_at + 1].drive_s = work[_DUE, fetch_at + 1] + best.first_shift_s - now_s - best.pickup_s
        tasks[drop_at + 1].drive_s = dropped_s - work[_DUE, drop_at] - best.first_shift_s
    if drop_at + 2 < state.plans.courses[driver].tasks:
        tasks[drop_at + 2].drive_s = work[_DUE, drop_at + 1] + best.added_s - dropped_s


@inner
def _drive_km(state: PooledState, start: Any, end: Any) -> float:
    return travel.drive_km(
        state.world, travel.straight_km(end[0] - start[0], end[1] - start[1]), start[2], end[2]
    )


@inner
def pickup_km(state: PooledState, queued: Any, rider: Any, insertion: Any) -> float:
    """Of the leg that ends at the pick-up."""
    at = insertion.fetch_at
    return _drive_km(
        state, _place(state.plans.tasks[queued.id, at - 1]) if at else _place(queued), _place(rider)
    )


@inner
def added_km(state: PooledState, queued: Any, rider: Any, insertion: Any) -> float:
    course, tasks, count = (
        state.plans.courses[queued.id],
        state.plans.tasks[queued.id],
        riders_tasks(state, queued.id),
    )
    request, fetch_at, drop_at = state.riders.requests[rider.id], insertion.fetch_at, insertion.drop_at
    x, y = request.destination_x, request.destination_y
    end = (x, y, np.int16(travel.node_of(state.world.roads, x, y)))
    km = pickup_km(state, queued, rider, insertion)
    if fetch_at < count:
        km -= tasks[fetch_at].km * (
            1.0 if fetch_at else 1 - paths.share_driven(course, state.counts.progress[0].now_s)
        )
    if drop_at < count:
        km += _drive_km(state, end, _place(tasks[drop_at])) - tasks[drop_at].km * (drop_at > fetch_at)
    if drop_at == fetch_at:
        return km + state.riders.rides[rider.id].trip_km
    return (
        km
        + _drive_km(state, _place(rider), _place(tasks[fetch_at]))
        + _drive_km(state, _place(tasks[drop_at - 1]), end)
    )
