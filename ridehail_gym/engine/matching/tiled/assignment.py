"""The cheapest assignment of rows to the columns of tiles. Rows are added one by one along shortest paths."""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.intrinsics import trailing_zeros
from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.compiling.simd import LANES, least, load, spread, store, where
from ridehail_gym.engine.matching.tiled.lists import make_list
from ridehail_gym.engine.matching.tiled.state import Tiling
from ridehail_gym.engine.matching.tiled.tiles import bit_of, lane_of, tile_of
from ridehail_gym.engine.world.state import NOBODY, State


@inner
def assign(state: State, in_turn: bool) -> None:
    """Make the sum least of the pairs' costs and of the `unserved_cost` of the rows that get no column.

    Args:
        state: With the market laid out. Rows that are short are left as they are.
        in_turn: Let each row keep the cheapest column that those before it have left, instead.
    """
    tiling = state.market.tiling
    for source in range(tiling.sizes[0].rows):
        row = tiling.rows[source]
        if row.is_short:
            continue
        _add_row(state, source)
        if in_turn and row.column != NOBODY:
            tile = tile_of(tiling, row.column)
            tile.open = tile.unseen = tile.free


@inner
def _add_row(state: State, source: int) -> None:
    """Dijkstra's search. It ends at a free column, or at a row that goes unserved if that is no farther."""
    tiling = state.market.tiling
    rows, row = tiling.rows, tiling.rows[source]
    row.column, row.came_from, row.distance, row.potential = NOBODY, NOBODY, 0.0, 0.0
    index: Any = source
    tiling.reached[0], reached, touched = source, np.int64(1), np.int64(0)
    leaver, leaving, least_listed = source, row.unserved_cost, source
    while True:
        touched = _relax(tiling, index, touched)
        if rows[index].listed_to < rows[least_listed].listed_to:
            least_listed = index
        distance, column = _nearest_column(tiling, touched)
        if leaving <= min(distance, rows[least_listed].listed_to):
            index, distance, column = leaver, leaving, NOBODY
            break
        if rows[least_listed].listed_to < distance:  # a column that is not listed may be nearer
            index = least_listed
            make_list(state, index)
            rows[index].listed_to = np.inf
            least_listed = _least_listed(tiling, reached)
            continue
        tile, lane = tile_of(tiling, column), lane_of(column)
        if tile.free & bit_of(column):
            index = np.int64(tile.came_from[lane])
            break
        tile.unseen ^= bit_of(column)
        store(tile.distance, where(bit_of(column), np.inf, load(tile.distance)))
        index = tiling.reached[reached] = np.int64(tile.holder[lane])
        row, reached = rows[index], reached + 1
        row.distance, row.came_from = distance, tile.came_from[lane]
        if distance - row.potential + row.unserved_cost < leaving:
            leaver, leaving = index, distance - row.potential + row.unserved_cost
    _end_search(tiling, distance, reached, touched)
    pass_columns(tiling, index, column)


@inner
def _relax(tiling: Tiling, index: int, touched: int) -> int:
    """Shorten the paths to the columns in a row's list, and count the tiles that are touched by now."""
    row, tiles, listed, costs = tiling.rows[index], tiling.tiles, tiling.listed, tiling.costs
    here, numbers = row.distance - row.potential, tiling.touched
    for at in range(row.first, row.end):
        number = numbers[np.uint64(touched)] = listed[np.uint64(at)].tile
        tile = tiles[np.uint64(number)]
        distance, known = here + load(costs[np.uint64(at)].cost) + load(tile.dual), load(tile.distance)
        shorter = (distance < known) & tile.unseen
        store(tile.distance, where(shorter, distance, known))
        store(tile.came_from, where(shorter, np.int32(index), load(tile.came_from)))
        touched, tile.is_touched = touched + (not tile.is_touched), True
    row.listed_to = here + row.bound
    return touched


@inner
def _nearest_column(tiling: Tiling, touched: int) -> tuple[float, int]:
    nearest, numbers, tiles = spread(np.inf), spread(np.int32(0)), tiling.tiles
    for at in range(touched):
        number = tiling.touched[at]
        distance = load(tiles[np.uint64(number)].distance)
        nearest, numbers = min(distance, nearest), where(distance < nearest, number, numbers)
    shortest = least(nearest)
    lane = trailing_zeros(nearest == shortest)
    return shortest, numbers[lane] * LANES + lane


@inner
def _least_listed(tiling: Tiling, reached: int) -> int:
    rows, found = tiling.rows, np.int64(tiling.reached[0])
    for at in range(1, reached):
        if rows[tiling.reached[at]].listed_to < rows[found].listed_to:
            found = np.int64(tiling.reached[at])
    return found  # type: ignore[return-value]


@inner
def _end_search(tiling: Tiling, length: float, reached: int, touched: int) -> None:
    """The columns that were passed get dearer, which keeps every reduced cost at or above zero."""
    for at in range(reached):
        row = tiling.rows[np.uint64(tiling.reached[at])]
        row.potential += length - row.distance
        if row.column != NOBODY:
            tile_of(tiling, row.column).dual[lane_of(row.column)] += length - row.distance
    for at in range(touched):
        tile = tiling.tiles[np.uint64(tiling.touched[at])]
        store(tile.distance, np.inf)
        tile.unseen, tile.is_touched = tile.open, False


@inner
def pass_columns(tiling: Tiling, index: int, column: int) -> None:
    """The last row of a path takes a free column or none, and each before it takes the one that is let go."""
    while index != NOBODY:
        row = tiling.rows[index]
        if column != NOBODY:
            tile = tile_of(tiling, column)
            tile.holder[lane_of(column)], tile.free = index, tile.free & ~bit_of(column)
        row.column, column, index = column, np.int64(row.column), np.int64(row.came_from)  # type: ignore[assignment]
