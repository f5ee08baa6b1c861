"""The working space of `tiled`. One side of a market is the rows, and the other the columns, in tiles.

A column's number is its tile's times `LANES`, plus its lane. A mask has one bit for each lane.
"""

from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.records import record

# Its size is an odd number of cache lines, or the same field of all tiles would crowd a few sets of a cache.
TILE = record(
    x="16f4",
    y="16f4",
    node="16i2",
    # Masks
    open="i8",  # those who are still in the market
    free="i8",  # whom no row holds
    unseen="i8",  # whom the running search has yet to pass through
    newcomers="i4",
    # Of the whole tile
    is_touched="?",  # by the running search
    # Of vehicles
    ready_in_s="16f4",
    leaves_s="16f4",
    rider="16i4",  # whom the driver last declined; or, of a rider, their own number
    # Of riders
    trip_s="16f4",
    worth_s="16f8",
    # Of either
    slot="16i4",  # in the lists or the queues
    holder="16i4",
    dual="16f8",
    # The shortest path that the running search knows
    distance="16f8",
    came_from="16i4",
    unused="16i4",
)
# The extents of 16 tiles, which are a block, or of 16 blocks, which are a region.
BOXES = record(
    west="16f4",
    south="16f4",
    east="16f4",
    north="16f4",
    worth_s="16f8",  # the most
    span="16i2",  # of their nodes, as a place in a row of `Tiling.least_paces`
    # Masks
    used="i8",
    with_newcomers="i8",
    unused="2i8",
)
ROW = record(
    unserved_cost="f8",
    bound="f8",  # its list has every column that costs no more
    margin="f8",  # by which its next list goes beyond its cheapest free column
    potential="f8",  # the cost and the dual of its column
    # In the running search
    distance="f8",
    listed_to="f8",  # any path through it to a column that is not in its list is longer
    # As in a tile
    x="f4",
    y="f4",
    ready_in_s="f4",
    leaves_s="f4",
    trip_s="f4",
    rider="i4",
    slot="i4",
    node="i2",
    home="i2",
    # Its list, in `Tiling.listed` and `Tiling.costs`
    first="i4",
    end="i4",
    # In the assignment
    column="i4",
    came_from="i4",  # the row that would take its column
    is_new="?",  # if not, only a newcomer can serve it
    is_short="?",
)
LISTED = record(tile="i4", allowed="i4")  # and a mask of those whose cost is finite
COSTS = record(cost="16f8")
SIZES = record(rows="i8", columns="i8", tiles="i8", listed="i8", is_turned="?")  # turned: vehicles are rows


class Tiling(NamedTuple):
    """Columns are sorted by home: their node, or with no network a cell."""

    sizes: np.ndarray  # [1] of SIZES
    paces: np.ndarray  # [2, a row's node, a column's node]: if riders are the rows, and then if vehicles are
    least_paces: np.ndarray  # [2, a row's node, spans]

    # A `StopGrid` of homes
    cells: np.ndarray
    west_km: float
    south_km: float
    cells_per_km: float

    first_of_home: np.ndarray  # [homes]: a column
    tiles: np.ndarray  # of TILE
    blocks: np.ndarray  # of BOXES
    regions: np.ndarray  # of BOXES
    rows: np.ndarray  # [rows + 1] of ROW

    # A cache of the rows' lists, which is emptied when full
    listed: np.ndarray  # of LISTED
    costs: np.ndarray  # of COSTS

    reached: np.ndarray  # the rows of the running search
    touched: np.ndarray  # and its tiles
