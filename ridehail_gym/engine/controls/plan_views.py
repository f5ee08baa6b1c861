"""What the dispatch control shows besides, where vehicles have plans and where rides are shared."""

from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.compiling.references import by_reference
from ridehail_gym.engine.controls.dispatch import Board
from ridehail_gym.engine.plans import driving, insertion, orders, paths
from ridehail_gym.engine.plans.state import PlannedState, PooledState
from ridehail_gym.engine.world.state import NOBODY, RELOCATING


class WayView(NamedTuple):
    position_km: np.ndarray
    relocating: np.ndarray


class SharingView(NamedTuple):
    party: np.ndarray
    pickup_km: np.ndarray  # in place of the one from where the vehicle is
    added_s: np.ndarray
    added_km: np.ndarray
    delay_s: np.ndarray
    others_delay_s: np.ndarray
    end_xy_km: np.ndarray
    end_zone: np.ndarray
    end_in_s: np.ndarray
    load: np.ndarray
    plan_mask: np.ndarray
    plan_xy_km: np.ndarray
    plan_in_s: np.ndarray
    plan_boarding: np.ndarray


@kernel
def encode_ways(state: PlannedState, board: Board, view: WayView) -> None:
    driving.locate_vehicles(by_reference(state))
    for driver in state.plans.online[1 : 1 + state.plans.online[0]]:
        course = state.plans.courses[driver]
        view.position_km[driver, 0], view.position_km[driver, 1] = course.x, course.y
        view.relocating[driver] = state.fleet.vehicles[driver].status == RELOCATING


@kernel
def encode_sharing(state: PooledState, board: Board, view: SharingView) -> None:
    state, board, view = by_reference(state), by_reference(board), by_reference(view)
    now_s = state.counts.progress[0].now_s
    for row in range(board.sizes[0].rows):
        _encode_insertions(state, board, view, row)
    for driver in state.plans.online[1 : 1 + state.plans.online[0]]:
        course, tasks = state.plans.courses[driver], state.plans.tasks[driver]
        view.load[driver], in_s = course.load, 0.0
        for at in range(orders.riders_tasks(state, driver)):
            task = tasks[at]
            in_s += task.drive_s * (1.0 if at else 1 - paths.share_driven(course, now_s))
            view.plan_mask[driver, at], view.plan_in_s[driver, at] = True, in_s
            view.plan_xy_km[driver, at, 0], view.plan_xy_km[driver, at, 1] = task.x, task.y
            view.plan_boarding[driver, at] = task.boarding


@inner
def _encode_insertions(state: PooledState, board: Board, view: SharingView, row: int) -> None:
    short, now_s = board.shortlist, state.counts.progress[0].now_s
    rider = state.riders.queues.entries[short.riders[row]]
    view.party[row], request = state.plans.parties[rider.id], state.riders.requests[rider.id]
    for place in range(short.candidates.shape[1]):
        if short.candidates[row, place] == NOBODY:
            break
        queued, best = state.fleet.idle.entries[short.candidates[row, place]], short.insertions[row, place]
        vehicle, tasks = state.fleet.vehicles[queued.id], orders.riders_tasks(state, queued.id)
        view.pickup_km[row, place] = insertion.pickup_km(state, queued, rider, best)
        view.added_s[row, place], view.added_km[row, place] = (
            best.added_s,
            insertion.added_km(state, queued, rider, best),
        )
        view.delay_s[row, place], view.others_delay_s[row, place] = best.delay_s, best.others_delay_s
        zone, x, y = request.destination, request.destination_x, request.destination_y
        if best.drop_at < tasks:
            zone, x, y = vehicle.zone, vehicle.x, vehicle.y
        view.end_zone[row, place], view.end_xy_km[row, place, 0], view.end_xy_km[row, place, 1] = zone, x, y
        view.end_in_s[row, place] = best.added_s + (vehicle.free_s - now_s if tasks else 0.0)
