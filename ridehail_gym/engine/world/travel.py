"""How long a drive takes and how far it is. `Scenario.legs` gives the same for arrays of places."""

import math
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.intrinsics import prefetch
from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.compiling.records import CACHE_LINE
from ridehail_gym.engine.world.keyed_random import at_time
from ridehail_gym.engine.world.state import Roads, World

_NEAR_NODES = 96  # on either side of one, in number
_NUMBERS_A_LINE = CACHE_LINE // 4


@inner
def look_up(cells: np.ndarray, west_km: float, south_km: float, per_km: float, x: float, y: float) -> int:
    """What a grid holds for a place. A place beyond it counts as in the nearest cell."""
    east = min(max((x - west_km) * per_km, 0.0), cells.shape[0] - 1.0)
    north = min(max((y - south_km) * per_km, 0.0), cells.shape[1] - 1.0)
    return np.int64(cells[np.uint64(east), np.uint64(north)])  # type: ignore[return-value]


@inner
def node_of(roads: Roads, x: float, y: float) -> int:
    if not roads.is_network:
        return 0
    return look_up(roads.nodes, roads.west_km, roads.south_km, roads.cells_per_km, x, y)


@inner
def prefetch_around(row: np.ndarray, place: int, reach: int = _NEAR_NODES) -> None:
    """Ask for the numbers near a place in a row. A table of nodes is too large for the processor's cache."""
    for at in range(place - reach, place + reach + 1, _NUMBERS_A_LINE):
        prefetch(row, at)


@inner
def factor_at(world: World, time_s: float) -> float:
    return at_time(world.roads.factors, time_s, world.day_s) if world.roads.is_network else 1.0


@inner
def straight_km(east: float, north: float) -> float:
    return math.sqrt(east * east + north * north)


@inner
def drive_s(world: World, straight: float, start: int, end: int, factor: float) -> float:
    """Between places that are `straight` km apart, and belong to the nodes `start` and `end`."""
    pace = world.roads.paces[np.uint64(end), np.uint64(start)] if world.roads.is_network else np.float32(0)
    return drive_at_pace_s(world, straight, pace, factor)


@inner
def drive_at_pace_s(world: World, straight: float, pace: float, factor: float) -> float:
    """For single drives or SIMD lanes of them. The 1.0 brings either to full precision."""
    if world.roads.is_network:
        return (world.roads.start_s + 1.0 * straight * pace) * factor
    return straight * world.detour * world.s_per_km


@inner
def drive_km(world: World, straight: float, start: int, end: int) -> float:
    roads = world.roads
    if roads.is_network:
        return roads.start_km + np.float64(straight) * roads.detours[np.uint64(end), np.uint64(start)]
    return straight * world.detour


@inner
def drive_between(world: World, start: Any, end: Any, factor: float) -> tuple[float, float]:
    """The km and the seconds between two records that have an x, a y and a node."""
    straight = straight_km(start.x - end.x, start.y - end.y)
    km = drive_km(world, straight, start.node, end.node)
    return km, drive_s(world, straight, start.node, end.node, factor)
