"""What an extension does to vehicles, between two ticks. Its caller has checked the ids and the numbers."""

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.compiling.references import by_reference
from ridehail_gym.engine.plans import books, driving, legs, paths
from ridehail_gym.engine.plans.state import ERRAND, PlannedState
from ridehail_gym.engine.world import journal, travel
from ridehail_gym.engine.world.state import HELD

SEND, HOLD, RELEASE, CHARGE = range(4)


@kernel
def give_orders(state: PlannedState, order: int, drivers: np.ndarray, numbers: np.ndarray) -> None:
    """`numbers` is `[drivers, 3]`: the stay or the charge, and then the x and y of the place to go to."""
    state = by_reference(state)
    now_s = state.counts.progress[0].now_s
    for row in range(len(drivers)):
        driver, amount = drivers[row], numbers[row, 0]
        entry, course = books.open_correction(state, driver), state.plans.courses[driver]
        if order == CHARGE:
            journal.charge(state, entry, amount)
        else:
            if course.tasks:
                legs.end(state, driver, now_s)
            course.tasks = 0
            if order == SEND:
                _send(state, driver, np.float32(numbers[row, 1]), np.float32(numbers[row, 2]), amount)
            elif order == HOLD:
                driving.stay(state, driver, now_s, amount)
            else:
                driving.stand(state, driver, now_s)
            books.rebook(state, entry, now_s)
        books.close_correction(state, entry)
    if order != CHARGE:
        driving.list_idle(state)
        driving.take_stock(state)


@inner
def _send(state: PlannedState, driver: int, x: float, y: float, stay_s: float) -> None:
    atlas, course, task = state.plans.atlas, state.plans.courses[driver], state.plans.tasks[driver, 0]
    zone = travel.look_up(atlas.zones, atlas.west_km, atlas.south_km, atlas.cells_per_km, x, y)
    legs.set_task(state, task, np.int64(ERRAND), zone, x, y)
    legs.measure(state, course.x, course.y, task)
    task.stay_s, course.tasks, state.fleet.vehicles[driver].status = stay_s, 1, HELD
    legs.start(state, driver, state.counts.progress[0].now_s)


@kernel
def read_odometers(state: PlannedState, km: np.ndarray) -> None:
    """Fill `km` with what each vehicle has driven today, the leg under way included."""
    for driver in range(len(km)):
        course = state.plans.courses[driver]
        km[driver] = course.odometer_km
        if course.tasks:
            share = paths.share_driven(course, state.counts.progress[0].now_s)
            km[driver] += share * state.plans.tasks[driver, 0].km
