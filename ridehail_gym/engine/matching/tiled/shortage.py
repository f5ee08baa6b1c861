"""The part of a bipartite graph in which columns are scarce (Dulmage and Mendelsohn, 1958).

It holds the rows that some largest matching leaves out, and all their columns. Every largest matching gives
those columns to those rows, and serves all other rows from the other columns. So the two parts can be
solved apart, each from its smaller side, where no search fails and few go far.
"""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.intrinsics import trailing_zeros
from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.compiling.simd import LANES
from ridehail_gym.engine.matching.tiled.assignment import pass_columns
from ridehail_gym.engine.matching.tiled.lists import make_list
from ridehail_gym.engine.matching.tiled.state import Tiling
from ridehail_gym.engine.matching.tiled.tiles import tile_of
from ridehail_gym.engine.world.state import NOBODY, State


@inner
def find_shortage(state: State) -> None:
    """Set `is_short` for the rows of the scarce part, and take its columns out of the market.

    Each is the `column` of one of those rows, and the others have NOBODY. The lists stay good for `assign`.
    """
    tiling = state.market.tiling
    for source in range(tiling.sizes[0].rows):
        _add_row(state, source)
    for at in range(tiling.sizes[0].tiles):
        tiling.tiles[at].free = tiling.tiles[at].open


@inner
def _add_row(state: State, source: int) -> None:
    """Search breadth-first for a free column. If there is none, all that the search has reached is short."""
    tiling = state.market.tiling
    rows, queue = tiling.rows, tiling.reached
    queue[0], rows[source].came_from, done, reached = source, NOBODY, 0, np.int64(1)
    while done < reached:
        index = np.int64(queue[done])
        spare = _free_column(tiling, rows[index])
        if spare != NOBODY:
            for at in range(1, reached):
                tile = tile_of(tiling, rows[np.uint64(queue[at])].column)
                tile.unseen = tile.open
            pass_columns(tiling, index, spare)
            return
        if rows[index].bound < np.inf:
            make_list(state, index)
        else:
            done, reached = done + 1, _queue_holders(tiling, index, reached)
    rows[source].is_short = True
    for at in range(1, reached):
        row = rows[np.uint64(queue[at])]
        tile = tile_of(tiling, row.column)
        row.is_short, tile.open = True, tile.unseen


@inner
def _free_column(tiling: Tiling, row: Any) -> int:
    for at in range(row.first, row.end):
        listed = tiling.listed[np.uint64(at)]
        free = listed.allowed & tiling.tiles[np.uint64(listed.tile)].free
        if free:
            return listed.tile * LANES + trailing_zeros(free)
    return NOBODY


@inner
def _queue_holders(tiling: Tiling, index: int, reached: int) -> int:
    for at in range(tiling.rows[index].first, tiling.rows[index].end):
        listed = tiling.listed[np.uint64(at)]
        tile = tiling.tiles[np.uint64(listed.tile)]
        unseen = listed.allowed & tile.unseen
        tile.unseen ^= unseen
        while unseen:
            holder, unseen = tile.holder[np.uint64(trailing_zeros(unseen))], unseen & (unseen - 1)
            tiling.reached[np.uint64(reached)], tiling.rows[np.uint64(holder)].came_from = holder, index
            reached += 1
    return reached
