"""Room for the tiles, and the tables that they are searched by."""

from functools import lru_cache
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.records import aligned_zeros
from ridehail_gym.engine.compiling.simd import LANES
from ridehail_gym.engine.matching.tiled import state as t
from ridehail_gym.engine.matching.tiled.spans import least_by_span
from ridehail_gym.scenario import Network, Scenario, Zones
from ridehail_gym.scenario.network import StopGrid

_CELL_BITS = 5  # of a cell's place along each side of the grid
_NO_PACES = np.zeros((2, 1, 1), np.float32), np.zeros((2, 1, 2), np.float32)  # of the one node that all have


def new_tiling(scenario: Scenario, riders: int, vehicles: int) -> t.Tiling:
    if network := scenario.active_network:
        paces, grid = _network_paces(network), network.grid
    else:
        paces, grid = _NO_PACES, _cells(scenario.zones)
    tiles = max(riders, vehicles) // LANES + 1
    listed = tiles + vehicles + 1  # the longest list, and as many entries more as there are vehicles
    return t.Tiling(
        np.zeros(1, t.SIZES),
        paces[0],
        paces[1],
        *grid,
        first_of_home=np.zeros(max(grid.stops.max() + 1, paces[0].shape[-1]), np.int32),
        tiles=aligned_zeros(tiles, t.TILE),
        blocks=aligned_zeros(tiles // LANES + 1, t.BOXES),
        regions=aligned_zeros(tiles // LANES**2 + 1, t.BOXES),
        rows=np.zeros(riders + 1, t.ROW),
        listed=np.empty(listed, t.LISTED),
        costs=aligned_zeros(listed, t.COSTS),
        reached=np.empty(riders, np.int32),
        touched=np.empty(tiles + 1, np.int32),
    )


@lru_cache(1)
def _network_paces(network: Network) -> tuple[np.ndarray, np.ndarray]:
    to_riders = network.per_straight_km.seconds
    paces = np.stack([to_riders, to_riders.T])
    return paces, least_by_span(paces)


def _cells(zones: Zones) -> StopGrid:
    """In Z-order, which keeps neighbours together."""
    corner = zones.patch_centre_km.min(0) - zones.patch_side_km / 2
    side_km = max(np.ptp(zones.patch_centre_km, axis=0).max() + zones.patch_side_km, 1.0)
    along = np.arange(1 << _CELL_BITS, dtype=np.int16)
    spaced: Any = np.sum([(along >> bit & 1) << 2 * bit for bit in range(_CELL_BITS)], 0, np.int16)
    return StopGrid(
        spaced[:, None] * 2 + spaced, float(corner[0]), float(corner[1]), float(len(along) / side_km)
    )
