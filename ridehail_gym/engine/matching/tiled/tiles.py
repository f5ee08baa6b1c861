"""Sorting columns into tiles: `clear`, `count` each, `make_room`, `place` each, `draw_boxes`."""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.compiling.simd import LANES, least, load, store, where
from ridehail_gym.engine.matching.tiled.spans import span_of
from ridehail_gym.engine.matching.tiled.state import Tiling
from ridehail_gym.engine.world import travel


@inner
def tile_of(tiling: Tiling, column: int) -> Any:
    return tiling.tiles[np.uint64(column) // np.uint64(LANES)]


@inner
def lane_of(column: int) -> int:
    return column & (LANES - 1)


@inner
def bit_of(column: int) -> int:
    return 1 << lane_of(column)


@inner
def home_of(tiling: Tiling, member: Any) -> int:
    if tiling.paces.shape[1] > 1:
        return np.int64(member.node)  # type: ignore[return-value]
    grid = tiling.cells, tiling.west_km, tiling.south_km, tiling.cells_per_km
    return travel.look_up(*grid, member.x, member.y)


@inner
def clear(tiling: Tiling) -> None:
    counts = tiling.first_of_home
    for home in range(len(counts)):
        counts[home] = 0


@inner
def count(tiling: Tiling, member: Any) -> None:
    tiling.first_of_home[np.uint64(home_of(tiling, member))] += 1


@inner
def make_room(tiling: Tiling) -> None:
    sizes, ends, columns = tiling.sizes[0], tiling.first_of_home, 0
    for home in range(len(ends)):
        columns += ends[home]
        ends[home] = columns
    sizes.columns, sizes.tiles = columns, (columns + LANES - 1) // LANES
    for at in range(sizes.tiles):
        tile = tiling.tiles[at]
        tile.open = tile.free = tile.unseen = (1 << min(columns - at * LANES, LANES)) - 1
        tile.newcomers = 0
        store(tile.worth_s, 0.0)
        store(tile.dual, 0.0)
        store(tile.distance, np.inf)


@inner
def place(tiling: Tiling, member: Any, slot: int) -> int:
    """Give a rider or a vehicle a column, and return it. The caller fills in what only that side has."""
    home = np.uint64(home_of(tiling, member))
    column = np.int64(tiling.first_of_home[home]) - 1
    tile, lane, tiling.first_of_home[home] = tile_of(tiling, column), lane_of(column), column
    tile.x[lane], tile.y[lane], tile.node[lane], tile.slot[lane] = member.x, member.y, member.node, slot
    return column  # type: ignore[return-value]


@inner
def draw_boxes(tiling: Tiling) -> None:
    tiles = tiling.sizes[0].tiles
    for at in range(tiles):
        tile = tiling.tiles[at]
        x, y, span = load(tile.x), load(tile.y), _span(tiling, at, np.int64(LANES))
        _enclose(tiling.blocks, at, tile.open, (x, y, x, y), load(tile.worth_s), span, tile.newcomers != 0)
    for at in range((tiles + LANES - 1) // LANES):
        block, span = tiling.blocks[at], _span(tiling, at, np.int64(LANES**2))
        sides = load(block.west), load(block.south), load(block.east), load(block.north)
        _enclose(tiling.regions, at, block.used, sides, load(block.worth_s), span, block.with_newcomers != 0)


@inner
def _span(tiling: Tiling, box: int, columns: int) -> int:
    first, last = box * columns, min((box + 1) * columns, tiling.sizes[0].columns) - 1
    low, high = tile_of(tiling, first).node[lane_of(first)], tile_of(tiling, last).node[lane_of(last)]
    return span_of(tiling.least_paces.shape[2], low, high)


@inner
def _enclose(
    level: np.ndarray, box: int, used: int, sides: Any, worth_s: Any, span: int, has_newcomer: bool
) -> None:
    boxes, lane, far, none = level[box // LANES], lane_of(box), np.float32(np.inf), np.float32(0)
    if lane == 0:
        boxes.used = boxes.with_newcomers = 0
    boxes.used |= bit_of(box)
    boxes.with_newcomers |= np.int64(has_newcomer) << lane
    boxes.west[lane], boxes.south[lane] = least(where(used, sides[0], far)), least(where(used, sides[1], far))
    boxes.east[lane] = -least(where(used, none - sides[2], far))
    boxes.north[lane] = -least(where(used, none - sides[3], far))
    boxes.worth_s[lane], boxes.span[lane] = -least(where(used, none - worth_s, far)), span
