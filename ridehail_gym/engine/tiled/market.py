"""A tick's market, split in two. Where vehicles are short, each looks for a rider. Elsewhere riders look.

That finds the same pairs as a search from each rider, and spares the long searches of those who get nobody.
"""

from typing import Any

import numpy as np

from ridehail_gym.engine.jit import inner
from ridehail_gym.engine.state import NOBODY, Market, Pools, State
from ridehail_gym.engine.tiled import tiles
from ridehail_gym.engine.tiled.assignment import assign
from ridehail_gym.engine.tiled.lists import forget_lists
from ridehail_gym.engine.tiled.shortage import find_shortage
from ridehail_gym.engine.tiled.tiles import bit_of, lane_of, tile_of
from ridehail_gym.engine.tiling import Tiling


@inner
def match_in_tiles(state: State, riders: int, first_come: bool, margin_s: float) -> int:
    """As `match_city`, for the first `riders` of the seekers.

    A selective step serves only those who lower the sum, so it has no shortage to split off.
    """
    market, tiling, progress = state.market, state.market.tiling, state.counts.progress[0]
    layout, pairs = tiling.layout[0], np.int64(0)
    may_refuse = progress.is_selective and not first_come
    splits = not progress.is_selective and not first_come
    _tile_vehicles(tiling, state.fleet.idle, progress.now_s - state.world.tick_s)
    if layout.columns == 0:
        return 0
    for index in range(riders):
        row, seeker = tiling.rows[index], market.seekers[index]
        _open_row(tiling, row, seeker, np.int64(seeker.slot), margin_s)
        row.trip_s, row.rider, row.is_new = seeker.trip_s, seeker.id, seeker.is_new
        row.unserved_cost = seeker.worth_s if may_refuse else np.inf
    layout.rows, layout.is_turned = riders, False
    for part in range(1 + splits):
        if part:
            _turn_round(tiling, market.seekers, state.fleet.idle, margin_s)
        tiles.draw_boxes(tiling)
        forget_lists(tiling)
        if splits and not part:
            find_shortage(state)
        assign(state, first_come)
        pairs = _add_pairs(market, pairs)
    return pairs  # type: ignore[return-value]


@inner
def _tile_vehicles(tiling: Tiling, idle: Pools, new_since_s: float) -> None:
    waiters = idle.waiters
    tiles.clear(tiling)
    for zone in range(len(idle.end)):
        for slot in range(idle.start[zone], idle.end[zone]):
            tiles.count(tiling, waiters[np.uint64(slot)])
    tiles.make_room(tiling)
    for zone in range(len(idle.end)):
        for slot in range(idle.start[zone], idle.end[zone]):
            waiter = waiters[np.uint64(slot)]
            column = tiles.place(tiling, waiter, slot)
            tile, lane = tile_of(tiling, column), lane_of(column)
            tile.ready_in_s[lane], tile.leaves_s[lane] = waiter.ready_in_s, waiter.leaves_s
            tile.rider[lane] = waiter.declined
            if waiter.since_s >= new_since_s:
                tile.newcomers |= bit_of(column)


@inner
def _open_row(tiling: Tiling, row: Any, member: Any, slot: int, margin_s: float) -> None:
    row.x, row.y, row.stop, row.home = member.x, member.y, member.stop, tiles.home_of(tiling, member)
    row.slot, row.margin, row.column, row.is_short = slot, margin_s, NOBODY, False


@inner
def _turn_round(tiling: Tiling, seekers: np.ndarray, idle: Pools, margin_s: float) -> None:
    """Lay out the shortage, with its vehicles as the rows."""
    layout, riders, vehicles = tiling.layout[0], 0, 0
    tiles.clear(tiling)
    for index in range(layout.rows):
        if not tiling.rows[index].is_short:
            continue
        seekers[riders], column = seekers[index], tiling.rows[index].column
        tiles.count(tiling, seekers[riders])
        riders += 1
        if column != NOBODY:
            slot = np.int64(tile_of(tiling, column).slot[lane_of(column)])
            row, waiter = tiling.rows[vehicles], idle.waiters[slot]
            _open_row(tiling, row, waiter, slot, margin_s)
            row.ready_in_s, row.leaves_s, row.rider = waiter.ready_in_s, waiter.leaves_s, waiter.declined
            row.is_new = True
            vehicles += 1
    layout.rows, layout.is_turned = vehicles, True
    tiles.make_room(tiling)
    for index in range(riders):
        seeker = seekers[index]
        column = tiles.place(tiling, seeker, np.int64(seeker.slot))
        tile, lane = tile_of(tiling, column), lane_of(column)
        tile.trip_s[lane], tile.rider[lane], tile.worth_s[lane] = seeker.trip_s, seeker.id, seeker.worth_s


@inner
def _add_pairs(market: Market, pairs: int) -> int:
    tiling, layout = market.tiling, market.tiling.layout[0]
    for index in range(layout.rows):
        row = tiling.rows[index]
        if row.column != NOBODY and not row.is_short:
            slot = tile_of(tiling, row.column).slot[lane_of(row.column)]
            vehicle, rider = (row.slot, slot) if layout.is_turned else (slot, row.slot)
            market.vehicles.slot[pairs], market.riders.slot[pairs] = vehicle, rider
            market.pairs[0, pairs] = market.pairs[1, pairs] = pairs
            pairs += 1
    return pairs
