"""A tick's market, split in two. Where vehicles are short, each looks for a rider. Elsewhere riders look.

That finds the same pairs as a search from each rider, and spares the long searches of those who get nobody.
"""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.matching.space import MarketSpace
from ridehail_gym.engine.matching.tiled import tiles
from ridehail_gym.engine.matching.tiled.assignment import assign
from ridehail_gym.engine.matching.tiled.lists import forget_lists
from ridehail_gym.engine.matching.tiled.shortage import find_shortage
from ridehail_gym.engine.matching.tiled.state import Tiling
from ridehail_gym.engine.matching.tiled.tiles import bit_of, lane_of, tile_of
from ridehail_gym.engine.world.state import NOBODY, State, ZoneLists


@inner
def match_in_tiles(state: State, riders: int, first_come: bool, margin_s: float) -> int:
    """As `match_city`, for the first `riders` of the rider_rows.

    A selective step serves only those who lower the sum, so it has no shortage to split off.
    """
    market, tiling, progress = state.market, state.market.tiling, state.counts.progress[0]
    sizes, pairs = tiling.sizes[0], np.int64(0)
    may_refuse = progress.is_selective and not first_come
    splits = not progress.is_selective and not first_come
    _tile_vehicles(tiling, state.fleet.idle, progress.now_s - state.world.tick_s)
    if sizes.columns == 0:
        return 0
    for index in range(riders):
        row, rider_row = tiling.rows[index], market.rider_rows[index]
        _open_row(tiling, row, rider_row, np.int64(rider_row.slot), margin_s)
        row.trip_s, row.rider, row.is_new = rider_row.trip_s, rider_row.id, rider_row.is_new
        row.unserved_cost = rider_row.worth_s if may_refuse else np.inf
    sizes.rows, sizes.is_turned = riders, False
    for part in range(1 + splits):
        if part:
            _turn_round(tiling, market.rider_rows, state.fleet.idle, margin_s)
        tiles.draw_boxes(tiling)
        forget_lists(tiling)
        if splits and not part:
            find_shortage(state)
        assign(state, first_come)
        pairs = _add_pairs(market, pairs)
    return pairs  # type: ignore[return-value]


@inner
def _tile_vehicles(tiling: Tiling, idle: ZoneLists, new_since_s: float) -> None:
    entries = idle.entries
    tiles.clear(tiling)
    for zone in range(len(idle.end)):
        for slot in range(idle.start[zone], idle.end[zone]):
            tiles.count(tiling, entries[np.uint64(slot)])
    tiles.make_room(tiling)
    for zone in range(len(idle.end)):
        for slot in range(idle.start[zone], idle.end[zone]):
            queued = entries[np.uint64(slot)]
            column = tiles.place(tiling, queued, slot)
            tile, lane = tile_of(tiling, column), lane_of(column)
            tile.ready_in_s[lane], tile.leaves_s[lane] = queued.ready_in_s, queued.leaves_s
            tile.rider[lane] = queued.declined
            if queued.since_s >= new_since_s:
                tile.newcomers |= bit_of(column)


@inner
def _open_row(tiling: Tiling, row: Any, member: Any, slot: int, margin_s: float) -> None:
    row.x, row.y, row.node, row.home = member.x, member.y, member.node, tiles.home_of(tiling, member)
    row.slot, row.margin, row.column, row.is_short = slot, margin_s, NOBODY, False


@inner
def _turn_round(tiling: Tiling, rider_rows: np.ndarray, idle: ZoneLists, margin_s: float) -> None:
    """Lay out the shortage, with its vehicles as the rows."""
    sizes, riders, vehicles = tiling.sizes[0], 0, 0
    tiles.clear(tiling)
    for index in range(sizes.rows):
        if not tiling.rows[index].is_short:
            continue
        rider_rows[riders], column = rider_rows[index], tiling.rows[index].column
        tiles.count(tiling, rider_rows[riders])
        riders += 1
        if column != NOBODY:
            slot = np.int64(tile_of(tiling, column).slot[lane_of(column)])
            row, queued = tiling.rows[vehicles], idle.entries[slot]
            _open_row(tiling, row, queued, slot, margin_s)
            row.ready_in_s, row.leaves_s, row.rider = queued.ready_in_s, queued.leaves_s, queued.declined
            row.is_new = True
            vehicles += 1
    sizes.rows, sizes.is_turned = vehicles, True
    tiles.make_room(tiling)
    for index in range(riders):
        rider_row = rider_rows[index]
        column = tiles.place(tiling, rider_row, np.int64(rider_row.slot))
        tile, lane = tile_of(tiling, column), lane_of(column)
        tile.trip_s[lane], tile.rider[lane], tile.worth_s[lane] = (
            rider_row.trip_s,
            rider_row.id,
            rider_row.worth_s,
        )


@inner
def _add_pairs(market: MarketSpace, pairs: int) -> int:
    tiling, sizes = market.tiling, market.tiling.sizes[0]
    for index in range(sizes.rows):
        row = tiling.rows[index]
        if row.column != NOBODY and not row.is_short:
            slot = tile_of(tiling, row.column).slot[lane_of(row.column)]
            vehicle, rider = (row.slot, slot) if sizes.is_turned else (slot, row.slot)
            market.vehicles.slot[pairs], market.riders.slot[pairs] = vehicle, rider
            market.pairs[0, pairs] = market.pairs[1, pairs] = pairs
            pairs += 1
    return pairs
