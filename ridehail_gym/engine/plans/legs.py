"""Starting and ending the leg to a vehicle's first task."""

import math
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.plans import paths
from ridehail_gym.engine.plans.state import CRUISE, DROP_OFF, RELOCATE, PlannedState
from ridehail_gym.engine.world import journal, keyed_random, travel
from ridehail_gym.engine.world.state import CRUISE_LEG, NOBODY, PICKUP_LEG, RELOCATION_LEG, TRIP_LEG

_MOVE_DRAW_S = 600  # moves that start within this time share a delay, so ordering one again draws no new one


@inner
def kind_of(task: Any, load: int) -> int:
    if task.kind >= RELOCATE:
        return RELOCATION_LEG if task.kind == RELOCATE else CRUISE_LEG
    return TRIP_LEG if load else PICKUP_LEG


@inner
def set_task(state: PlannedState, task: Any, kind: int, zone: int, x: float, y: float) -> None:
    """A task with no rider and no deadline. `measure` gives it its leg."""
    task.kind, task.zone, task.x, task.y, task.node = (
        kind,
        zone,
        x,
        y,
        travel.node_of(state.world.roads, x, y),
    )
    task.rider, task.boarding, task.deadline_s = NOBODY, 0, np.inf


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
        key, nth = (
            keyed_random.keyed_bits(state.world.key, keyed_random.MOVE_DELAY, driver),
            int(time_s / _MOVE_DRAW_S),
        )
        if task.kind <= DROP_OFF:  # the draw is the rider's, whoever serves them
            key, nth = (
                keyed_random.keyed_bits(state.world.key, keyed_random.RIDE_DELAY, task.rider),
                int(task.kind),
            )
        draw = keyed_random.normal(key, nth)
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
    if task.kind == CRUISE:  # the driver's own affair, which is in no entry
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
