"""A row's list: the tiles that hold its cheapest columns, each with all its costs.

A list goes a margin beyond the cheapest free column. A search that needs more has it made again, with a wider
margin. Whatever `offers` asks of a pair, its pick-up takes no less than the drive: the boxes rest on that.
"""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.intrinsics import trailing_zeros
from ridehail_gym.engine.compiling.jit import inner, outlined
from ridehail_gym.engine.compiling.simd import LANES, least, load, spread, store, take, where
from ridehail_gym.engine.matching.tiled.state import Tiling
from ridehail_gym.engine.matching.tiled.tiles import bit_of
from ridehail_gym.engine.solvers.edges import MARGIN_GROWTH
from ridehail_gym.engine.world import offers, travel
from ridehail_gym.engine.world.state import State

_SLACK_S = 0.05  # far above the rounding of any pick-up time
_OWN_TILE, _OWN_BLOCK = -2, -1  # the turns before those of the regions, to lower the bound early


@inner
def forget_lists(tiling: Tiling) -> None:
    tiling.sizes[0].listed = 0
    for index in range(tiling.sizes[0].rows):
        row = tiling.rows[index]
        row.first, row.end, row.bound = 0, 0, -np.inf


@outlined
def make_list(state: State, index: int) -> None:
    tiling = state.market.tiling
    sizes, row = tiling.sizes[0], tiling.rows[index]
    if sizes.listed + sizes.tiles >= len(tiling.listed):
        forget_lists(tiling)
    _prefetch_paces(tiling, tiling.rows[index + 1].node)
    row.first, row.end, row.bound, spare_cost = sizes.listed, sizes.listed, np.inf, np.inf
    own = min(tiling.first_of_home[row.home] // LANES, sizes.tiles - 1)
    for turn in range(_OWN_TILE if row.is_new else 0, (sizes.tiles + LANES**2 - 1) // LANES**2):
        region, blocks = own // LANES**2, bit_of(own // LANES)
        if turn >= 0:
            done = blocks if row.is_new and turn == region else 0
            region, blocks = turn, _near(state, row, tiling.regions[turn]) & ~done
        while blocks:
            block, blocks = region * LANES + trailing_zeros(blocks), blocks & (blocks - 1)
            tiles = bit_of(own)
            if turn != _OWN_TILE:
                done = tiles if turn == _OWN_BLOCK else 0
                tiles = _near(state, row, tiling.blocks[np.uint64(block)]) & ~done
            while tiles:
                at, tiles = block * LANES + trailing_zeros(tiles), tiles & (tiles - 1)
                spare_cost = _add_tile(state, row, at, spare_cost)
    sizes.listed = row.end
    row.margin *= MARGIN_GROWTH


@inner
def _prefetch_paces(tiling: Tiling, node: int) -> None:
    """For the next row, since rows are mostly listed in turn."""
    side, half = np.uint64(tiling.sizes[0].is_turned), tiling.least_paces.shape[2] // 2
    travel.prefetch_around(tiling.paces[side, np.uint64(node)], np.int64(node))
    travel.prefetch_around(tiling.least_paces[side, np.uint64(node)], half, half)


@inner
def _near(state: State, row: Any, boxes: Any) -> int:
    """A mask of the boxes that may hold a column within the row's bound."""
    world, tiling, none = state.world, state.market.tiling, np.float32(0)
    across = max(max(load(boxes.west) - row.x, row.x - load(boxes.east)), none)
    up = max(max(load(boxes.south) - row.y, row.y - load(boxes.north)), none)
    paces = take(tiling.least_paces[np.uint64(tiling.sizes[0].is_turned), np.uint64(row.node)], boxes.span)
    factor = state.counts.progress[0].factor
    seconds = travel.drive_at_pace_s(world, travel.straight_km(across, up), paces, factor)
    near = seconds - _SLACK_S <= min(load(boxes.worth_s) + row.bound, world.max_pickup_s)
    return near & (boxes.used if row.is_new else boxes.with_newcomers)


@inner
def _add_tile(state: State, row: Any, at: int, spare_cost: float) -> float:
    """Returns the cost of the cheapest free column so far."""
    tiling = state.market.tiling
    tile, end = tiling.tiles[np.uint64(at)], np.uint64(row.end)
    if not tile.open & (-1 if row.is_new else tile.newcomers):
        return spare_cost
    costs = _costs(state, row, tile)
    tiling.listed[end].tile, tiling.listed[end].allowed = at, costs < np.inf
    store(tiling.costs[end].cost, costs)
    row.end += ((costs < np.inf) & (costs <= row.bound)) != 0
    if (costs < spare_cost) & tile.free:
        spare_cost = least(where(tile.free, costs, np.inf))
        row.bound = spare_cost + row.margin
    return spare_cost


@inner
def _costs(state: State, row: Any, tile: Any) -> Any:
    """As `offers.city_pickup_s`. Riders who are columns cost that less their worth."""
    world, tiling, progress = state.world, state.market.tiling, state.counts.progress[0]
    is_turned = tiling.sizes[0].is_turned
    straight = travel.straight_km(load(tile.x) - row.x, load(tile.y) - row.y)
    paces = take(tiling.paces[np.uint64(is_turned), np.uint64(row.node)], tile.node)
    seconds = travel.drive_at_pace_s(world, straight, paces, progress.factor)
    if is_turned:
        seconds, leaves_s, trip_s = seconds + row.ready_in_s, spread(row.leaves_s), load(tile.trip_s)
        costs = seconds - load(tile.worth_s)
    else:
        seconds, leaves_s, trip_s = seconds + load(tile.ready_in_s), load(tile.leaves_s), spread(row.trip_s)
        costs = seconds
    barred = offers.is_barred(world, seconds, trip_s, progress.now_s, leaves_s, load(tile.rider) == row.rider)
    return where(tile.open & ~barred, costs, np.inf)
