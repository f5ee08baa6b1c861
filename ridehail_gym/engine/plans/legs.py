"""Starting and ending the leg to a vehicle's first task."""

import math
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.plans import paths
from ridehail_gym.engine.plans.state import TASK_KINDS, PlannedState
from ridehail_gym.engine.world import journal, keyed_random, travel
from ridehail_gym.engine.world.state import NOBODY, SERVING, TRIP_LEG

_MOVE_DRAW_S = 600  # moves that start within this time share a delay, so ordering one again draws no new one


@inner
def kind_of(task: Any, load: int) -> int:
    return TRIP_LEG if load else TASK_KINDS[task.kind].leg


@inner
def set_task(state: PlannedState, task: Any, kind: int, zone: int, x: float, y: float) -> None:
    """A task with no rider, deadline or stay. `measure` gives it its leg."""
    task.kind, task.zone, task.x, task.y = kind, zone, x, y
    task.node = travel.node_of(state.world.roads, x, y)
    task.rider, task.boarding, task.deadline_s, task.stay_s = NOBODY, 0, np.inf, 0


@inner
def measure(state: PlannedState, x: float, y: float, task: Any) -> None:
    """Give a task the expected leg from a place."""
    world, straight = state.world, travel.straight_km(task.x - x, task.y - y)
    node = travel.node_of(world.roads, x, y)
    task.km = travel.drive_km(world, straight, node, task.node)
    task.drive_s = travel.drive_s(world, straight, node, task.node, state.counts.progress[0].factor)


@inner
def start(state: PlannedState, driver: int, time_s: float) -> None:
    plans = state.plans
    course, task = plans.courses[driver], plans.tasks[driver, 0]
    course.from_zone, course.from_x, course.from_y, course.path_km = course.zone, course.x, course.y, -1
    traffic = plans.traffic[min(int(time_s * len(plans.traffic) / state.world.day_s), len(plans.traffic) - 1)]
    slowness = (np.float64(traffic[course.zone]) + traffic[task.zone]) / 2
    spread = plans.rules.delay_spread
    if spread > 0:
        purpose, who, nth = keyed_random.MOVE_DELAY, driver, int(time_s / _MOVE_DRAW_S)
        if TASK_KINDS[task.kind].has_rider:  # the draw is the rider's, whoever serves them
            purpose, who, nth = keyed_random.RIDE_DELAY, task.rider, int(task.kind)
        draw = keyed_random.normal(keyed_random.keyed_bits(state.world.key, purpose, who), nth)
        slowness *= math.exp(spread * draw - spread**2 / 2)
    course.left_s, course.arrives_s = time_s, time_s + task.drive_s * slowness


@inner
def end(state: PlannedState, driver: int, time_s: float) -> None:
    """Write what has been driven of the present leg, which is cut if it is not over. The task stays."""
    course, task = state.plans.courses[driver], state.plans.tasks[driver, 0]
    is_cut, kind = time_s < course.arrives_s, kind_of(task, course.load)
    km = task.km * paths.share_driven(course, time_s)
    if is_cut:
        paths.locate(state.world, state.plans.atlas, course, task, time_s)
    else:
        course.zone, course.x, course.y = task.zone, task.x, task.y
    if time_s > course.left_s or not is_cut:
        here, before = (course.zone, course.x, course.y), (course.from_zone, course.from_x, course.from_y)
        span_s = (course.left_s, time_s)
        leg = journal.write_leg(state.counts, driver, kind, np.int64(task.rider), before, here, span_s, km)
        leg.load, leg.is_cut = course.load, is_cut
    course.odometer_km += km
    if not TASK_KINDS[task.kind].is_ordered:  # the driver's own affair, which is in no entry
        state.counts.tallies[state.counts.progress[0].interval].cruise_km += km
        state.fleet.vehicles[driver].earnings -= state.world.tariff.cost_per_km * km
    else:
        course.booked_km[kind] -= km
        course.booked_s[kind] -= time_s - course.left_s
    course.arrives_s = np.inf


@inner
def expected_free_s(state: PlannedState, driver: int, time_s: float) -> float:
    course, tasks = state.plans.courses[driver], state.plans.tasks[driver]
    free_s = time_s - tasks[0].drive_s * paths.share_driven(course, time_s)
    for at in range(course.tasks):
        free_s += tasks[at].drive_s
    return free_s


@inner
def range_km(state: PlannedState, driver: int) -> float:
    """What a vehicle may still drive: after its riders' tasks, or else from where it is."""
    course, tasks = state.plans.courses[driver], state.plans.tasks[driver]
    left_km = course.last_km - course.odometer_km
    if state.fleet.vehicles[driver].status == SERVING:
        for at in range(course.tasks):
            left_km -= tasks[at].km
    elif course.tasks:
        left_km -= tasks[0].km * paths.share_driven(course, state.counts.progress[0].now_s)
    return left_km


@inner
def is_out_of_range(state: PlannedState, driver: int, km: float, zone: int) -> bool:
    """Whether so much more driving, to that zone, would leave less than its reserve."""
    if not state.counts.progress[0].has_ranges:
        return False
    return km + state.world.reserve_km[zone] > range_km(state, driver)
