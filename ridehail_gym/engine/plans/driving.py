"""Each tick, vehicles get on with their plans, and those that can take a rider are put on offer."""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.intrinsics import prefetch
from ridehail_gym.engine.compiling.jit import inner, kernel, outlined
from ridehail_gym.engine.compiling.references import by_reference
from ridehail_gym.engine.plans import books, legs, paths
from ridehail_gym.engine.plans.state import CRUISE, TASK_KINDS, PlannedState, Plans
from ridehail_gym.engine.world import arrivals, journal, keyed_random
from ridehail_gym.engine.world.state import HELD, IDLE, LEFT, NOBODY, OFFLINE, RELOCATING, SERVING

PRICE_PULL = 2  # a zone draws cruising drivers in proportion to this power of its price
CRUISE_GAP_S = 60  # at least, between the starts of a driver's cruises
_ROUNDING_S, _EVER_S = 1e-3, 1e300
_FETCHED_AHEAD = 6  # vehicles; in a large city, most of a tick is otherwise spent waiting for memory


@inner
def advance_vehicles(state: PlannedState) -> None:
    plans, progress = state.plans, state.counts.progress[0]
    _start_shifts(state)
    _empty_lists(state)
    due, count, has_left = plans.due, _list_before(plans, progress.now_s, plans.due), False
    for place in range(count):
        soon = np.uint64(due[np.uint64(min(place + _FETCHED_AHEAD, count - 1))])
        prefetch(plans.courses, soon)
        prefetch(plans.tasks, soon)
        prefetch(state.fleet.vehicles, soon)
        has_left |= not _get_on(state, due[np.uint64(place)])
    if has_left:
        plans.online[0] = _list_before(plans, _EVER_S, plans.online[1:])
    progress.all_are_new = True  # a vehicle that has moved may be in reach of any rider


@inner
def _list_before(plans: Plans, time_s: float, found: np.ndarray) -> int:
    """List the online vehicles that need a look by that time, in a loop with no branch."""
    count = 0
    for place in range(plans.online[0]):
        driver = found[np.uint64(count)] = plans.online[np.uint64(1 + place)]
        count += plans.busy_until_s[np.uint64(driver)] <= time_s
    return count


@inner
def _get_on(state: PlannedState, driver: int) -> bool:
    """Bring one vehicle up to now, and say whether it is still online."""
    course, vehicle = state.plans.courses[np.uint64(driver)], state.fleet.vehicles[np.uint64(driver)]
    now_s = state.counts.progress[0].now_s
    while course.arrives_s <= (min(now_s, vehicle.shift_end_s) if vehicle.status == IDLE else now_s):
        _finish_task(state, driver)
    if vehicle.status == HELD:
        until_s = min(course.held_until_s, vehicle.shift_end_s)
        if course.tasks or until_s > now_s:
            return True
        stand(state, driver, np.float64(max(until_s, course.held_since_s)))
    if vehicle.status == IDLE and vehicle.shift_end_s <= now_s:
        _end_shift(state, driver)
        return False
    if course.cruises_s <= now_s and course.tasks == 0:
        _cruise(state, driver)
    if vehicle.shift_end_s > now_s:
        _offer(state, driver, course, vehicle)
    return True


@inner
def _start_shifts(state: PlannedState) -> None:
    progress, online = state.counts.progress[0], state.plans.online
    driver = np.int64(state.fleet.first_due[progress.tick - 1])
    while driver != NOBODY:
        vehicle = state.fleet.vehicles[driver]
        state.counts.new_drivers[progress.interval, vehicle.zone] += 1
        state.counts.tallies[progress.interval].drivers_started += 1
        online[0] += 1
        online[online[0]] = driver
        stand(state, driver, np.float64(vehicle.free_s))
        driver = np.int64(vehicle.next_due)


@inner
def _end_shift(state: PlannedState, driver: int) -> None:
    course, vehicle = state.plans.courses[driver], state.fleet.vehicles[driver]
    vehicle.status, vehicle.offline_s = OFFLINE, max(vehicle.shift_end_s, vehicle.free_s)
    if course.tasks:
        legs.end(state, driver, max(course.left_s, vehicle.offline_s))
        course.tasks = 0
    state.plans.busy_until_s[driver] = np.inf
    entry = journal.open_entry(state, driver, np.int64(LEFT), np.int64(NOBODY))
    entry.ended_s = entry.free_s = vehicle.offline_s
    state.counts.tallies[state.counts.progress[0].interval].shifts_ended += 1


@inner
def _finish_task(state: PlannedState, driver: int) -> None:
    course, tasks = state.plans.courses[driver], state.plans.tasks[driver]
    time_s, entry = course.arrives_s, books.open_correction(state, driver)
    was_ordered, stay_s = TASK_KINDS[tasks[0].kind].is_ordered, tasks[0].stay_s
    legs.end(state, driver, time_s)
    books.retime(state, entry, tasks[0], time_s)
    course.load += tasks[0].boarding
    course.tasks -= 1
    for at in range(course.tasks):
        tasks[at] = tasks[at + 1]
    if course.tasks:
        legs.start(state, driver, time_s)
    elif stay_s > 0:
        stay(state, driver, time_s, np.float64(stay_s))
    else:
        stand(state, driver, time_s)
    if was_ordered:
        books.rebook(state, entry, time_s)
    books.close_correction(state, entry)


@inner
def stand(state: PlannedState, driver: int, time_s: float) -> None:
    course, vehicle = state.plans.courses[driver], state.fleet.vehicles[driver]
    if vehicle.status != IDLE:  # a cruise does not end an idle spell
        vehicle.status, vehicle.free_s = IDLE, time_s
    vehicle.zone, vehicle.x, vehicle.y = course.zone, course.x, course.y
    rest_s = state.plans.rules.cruise_rest_s
    if rest_s < np.inf:
        draw = keyed_random.exponential(_cruise_key(state, driver), 5 * int(time_s))
        course.cruises_s = max(time_s + rest_s * draw, course.left_s + CRUISE_GAP_S)


@inner
def stay(state: PlannedState, driver: int, time_s: float, stay_s: float) -> None:
    course, vehicle = state.plans.courses[driver], state.fleet.vehicles[driver]
    vehicle.status, vehicle.zone, vehicle.x, vehicle.y = HELD, course.zone, course.x, course.y
    course.held_since_s, course.held_until_s = time_s, time_s + stay_s


@inner
def _cruise_key(state: PlannedState, driver: int) -> int:
    return keyed_random.keyed_bits(state.world.key, keyed_random.CRUISING, driver)


@inner
def _cruise(state: PlannedState, driver: int) -> None:
    """Set off for a random point of a zone, chosen by its usual demand, its nearness and its price."""
    plans, progress, appeal = state.plans, state.counts.progress[0], state.market.amounts[0]
    course, task, key = plans.courses[driver], plans.tasks[driver, 0], _cruise_key(state, driver)
    usual, nearness, total = plans.usual_requests[progress.interval], plans.nearness[course.zone], 0.0
    for zone in range(len(appeal)):
        total += usual[zone] * nearness[zone] * state.counts.multipliers[zone] ** PRICE_PULL
        appeal[zone] = total
    if total == 0:
        course.cruises_s = progress.now_s + CRUISE_GAP_S
        return
    nth = 5 * int(progress.now_s)
    zone = keyed_random.pick(appeal, np.int64(0), len(appeal), total * keyed_random.uniform(key, nth + 1))
    patch, east, north = (
        keyed_random.uniform(key, nth + 2),
        keyed_random.uniform(key, nth + 3),
        keyed_random.uniform(key, nth + 4),
    )
    x, y = keyed_random.point_in(state.world.places, zone, patch, east, north)
    legs.set_task(state, task, np.int64(CRUISE), zone, np.float32(x), np.float32(y))
    legs.measure(state, course.x, course.y, task)
    if legs.is_out_of_range(state, driver, task.km, zone):
        course.cruises_s = progress.now_s + CRUISE_GAP_S
        return
    course.tasks = 1
    legs.start(state, driver, progress.now_s)


@inner
def _empty_lists(state: PlannedState) -> None:
    idle, extent = state.fleet.idle, state.fleet.extent
    for zone in range(len(idle.end)):
        idle.end[zone] = idle.start[zone]
        extent[0, zone] = extent[1, zone] = np.inf
        extent[2, zone] = extent[3, zone] = -np.inf


@inner
def _offer(state: PlannedState, driver: int, course: Any, vehicle: Any) -> None:
    """Put a vehicle in the list of the place from which it would set off, if it can take a rider."""
    rules, now_s, task = state.plans.rules, state.counts.progress[0].now_s, state.plans.tasks[driver, 0]
    ready_in_s = 0.0
    if vehicle.status == SERVING and rules.seats == 1:
        if course.tasks > 1 or not rules.en_route:
            state.plans.busy_until_s[driver] = course.arrives_s
            return
        ready_in_s = task.drive_s * (1 - paths.share_driven(course, now_s))
        if ready_in_s > rules.handover_s:
            rest_s = (course.arrives_s - now_s) * (1 - rules.handover_s / ready_in_s)
            state.plans.busy_until_s[driver] = now_s + rest_s - _ROUNDING_S
            return
        zone, x, y = task.zone, task.x, task.y
    else:
        if course.tasks + 2 > state.plans.tasks.shape[1]:
            return
        if vehicle.status == RELOCATING and not rules.en_route:
            return
        _locate(state, driver, course, vehicle)
        zone, x, y = course.zone, course.x, course.y
    queued = arrivals.list_vehicle(state.world, state.fleet, driver, zone, x, y)
    queued.since_s, queued.leaves_s, queued.declined = vehicle.free_s, vehicle.shift_end_s, course.declined
    queued.ready_in_s = np.ceil(ready_in_s)
    if state.counts.progress[0].has_ranges and rules.seats == 1:  # an insertion has a check of its own
        queued.range_km = legs.range_km(state, driver)


@inner
def _locate(state: PlannedState, driver: int, course: Any, vehicle: Any) -> None:
    if course.tasks:
        plans = state.plans
        paths.locate(state.world, plans.atlas, course, plans.tasks[driver, 0], state.counts.progress[0].now_s)
        if vehicle.status == IDLE:
            vehicle.zone, vehicle.x, vehicle.y = course.zone, course.x, course.y


@kernel
def locate_all(state: PlannedState) -> None:
    locate_vehicles(by_reference(state))


@inner
def locate_vehicles(state: PlannedState) -> None:
    """Bring every course's place up to now. A tick does that only for the vehicles on offer."""
    for driver in state.plans.online[1 : 1 + state.plans.online[0]]:
        _locate(state, driver, state.plans.courses[driver], state.fleet.vehicles[driver])


@outlined
def take_stock(state: PlannedState) -> None:
    """Renew when each busy vehicle is expected to be free and what `inbound` holds."""
    plans, counts, world = state.plans, state.counts, state.world
    now_s, interval_s = counts.progress[0].now_s, world.tick_s * world.ticks_per_interval
    for interval in range(counts.progress[0].interval, len(counts.inbound)):
        for zone in range(counts.inbound.shape[1]):
            counts.inbound[interval, zone] = 0
    for driver in plans.online[1 : 1 + plans.online[0]]:
        vehicle = state.fleet.vehicles[driver]
        if vehicle.status != IDLE:
            vehicle.free_s = _free_s(state, driver, now_s)
            interval = int(max(now_s, vehicle.free_s) / interval_s)
            if interval < len(counts.inbound) and vehicle.free_s < vehicle.shift_end_s:
                counts.inbound[interval, vehicle.zone] += 1


@inner
def _free_s(state: PlannedState, driver: int, now_s: float) -> float:
    if state.fleet.vehicles[driver].status != HELD:
        return legs.expected_free_s(state, driver, now_s)
    free_s = np.float64(state.plans.courses[driver].held_until_s)
    if state.plans.courses[driver].tasks:
        free_s = legs.expected_free_s(state, driver, now_s) + state.plans.tasks[driver, 0].stay_s
    return min(free_s, state.world.day_s)


@inner
def list_idle(state: PlannedState) -> None:
    """Leave in the lists only those who stand or cruise, for relocation and for observations."""
    _empty_lists(state)
    for driver in state.plans.online[1 : 1 + state.plans.online[0]]:
        if state.fleet.vehicles[driver].status == IDLE:
            _offer(state, driver, state.plans.courses[driver], state.fleet.vehicles[driver])


@inner
def end_interval(state: PlannedState) -> None:
    take_stock(state)
    if state.counts.progress[0].interval + 1 == state.plans.rules.end_interval:
        books.end_episode(state)
