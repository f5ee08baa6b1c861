"""Where a vehicle is: on the line from its leg's start, through the fastest path's nodes, to its task."""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.plans.state import Atlas
from ridehail_gym.engine.world import travel
from ridehail_gym.engine.world.state import World

_X, _Y, _KM = range(3)


@inner
def share_driven(course: Any, time_s: float) -> float:
    """Of the present leg, which is driven at an even pace."""
    return (
        1.0 if time_s >= course.arrives_s else (time_s - course.left_s) / (course.arrives_s - course.left_s)
    )


@inner
def locate(world: World, atlas: Atlas, course: Any, task: Any, time_s: float) -> None:
    """Move `course` on to that time, which is never earlier than at the last call."""
    behind, ahead = course.behind, course.ahead
    if course.path_km < 0:
        _start_path(world, course)
        while _turn_corner(atlas, course, task):
            pass
        course.path_km = ahead[_KM]
        _start_path(world, course)
    km = np.float32(share_driven(course, time_s)) * course.path_km
    while km > ahead[_KM] and _turn_corner(atlas, course, task):
        pass
    if ahead[_KM] > behind[_KM]:
        share = (km - behind[_KM]) / (ahead[_KM] - behind[_KM])
        course.x = behind[_X] + share * (ahead[_X] - behind[_X])
        course.y = behind[_Y] + share * (ahead[_Y] - behind[_Y])
        course.zone = travel.look_up(
            atlas.zones, atlas.west_km, atlas.south_km, atlas.cells_per_km, course.x, course.y
        )


@inner
def _start_path(world: World, course: Any) -> None:
    course.ahead[_X], course.ahead[_Y], course.ahead[_KM] = course.from_x, course.from_y, 0
    course.behind[_KM], course.ahead_node = 0, travel.node_of(world.roads, course.from_x, course.from_y)


@inner
def _turn_corner(atlas: Atlas, course: Any, task: Any) -> bool:
    """Look to the next corner, unless the task's own place is ahead already."""
    if course.ahead_node < 0:
        return False
    behind, ahead = course.behind, course.ahead
    behind[_X], behind[_Y], behind[_KM] = ahead[_X], ahead[_Y], ahead[_KM]
    node = atlas.next_nodes[np.uint64(task.node), np.uint64(course.ahead_node)]
    if node == task.node:
        ahead[_X], ahead[_Y], course.ahead_node = task.x, task.y, -1
    else:
        ahead[_X], ahead[_Y], course.ahead_node = atlas.nodes_km[node, 0], atlas.nodes_km[node, 1], node
    ahead[_KM] += travel.straight_km(ahead[_X] - behind[_X], ahead[_Y] - behind[_Y])
    return True
