"""The edges of a small city's market: the vehicles near a rider.

Whatever `offers` asks of a pair, its pick-up takes no less than the drive. Every short cut rests on that.
"""

from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.intrinsics import trailing_zeros
from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.solvers.assignment import X, Y
from ridehail_gym.engine.solvers.edges import Solver, add_edge
from ridehail_gym.engine.world import offers
from ridehail_gym.engine.world.state import World, ZoneLists

_BLOCK = 64  # places that are tested at once, by vector instructions, into the bits of a mask
_SLACK_KM = 1e-3  # far above the rounding of any distance


class Offer(NamedTuple):
    """The idle vehicles of one tick. A vehicle is known by its slot in the lists."""

    world: World
    idle: ZoneLists
    extent: np.ndarray  # as in `Fleet`
    gaps: np.ndarray  # working space
    near_zones: np.ndarray  # likewise
    newcomers: np.ndarray
    newcomer_xy: np.ndarray  # [2 or more, newcomers or more]
    now_s: float
    factor: float


@inner
def is_near(queued: Any, rider_row: Any, radius_km: float) -> bool:
    """A test that spares a look-up in a large table."""
    east, north = queued.x - rider_row.x, queued.y - rider_row.y
    return east * east + north * north <= radius_km * radius_km


@inner
def pickup_s(offer: Offer, rider_row: Any, queued: Any) -> float:
    """Infinite if the pair is barred."""
    return offers.city_pickup_s(offer.world, queued, rider_row, rider_row.trip_s, offer.now_s, offer.factor)


@inner
def radius_km(rider_row: Any, seconds: float, start_s: float) -> float:
    """No vehicle that is farther from a rider, in a straight line, can be there within that time."""
    return min(np.float32((seconds - start_s) * rider_row.km_per_s + _SLACK_KM), rider_row.reach_km)  # type: ignore[return-value]


@inner
def describe_reach(world: World, rider_row: Any, factor: float) -> None:
    rider_row.km_per_s, rider_row.reach_km = (
        1 / (world.roads.least_paces[np.uint64(rider_row.node)] * factor),
        np.inf,
    )
    rider_row.reach_km = radius_km(rider_row, world.max_pickup_s, world.roads.start_s * factor)


@inner
def _near_vehicles(xy: np.ndarray, first: int, end: int, rider_row: Any, radius: float) -> int:
    """A mask of those in one block who are within the radius."""
    mask, x, y = np.uint64(0), rider_row.x, rider_row.y
    for bit in range(min(_BLOCK, end - first)):
        east, north = xy[X, np.uint64(first + bit)] - x, xy[Y, np.uint64(first + bit)] - y
        mask |= np.uint64(east * east + north * north <= radius * radius) << np.uint64(bit)
    return mask  # type: ignore[return-value]


@inner
def has_newcomer_near(xy: np.ndarray, newcomers: int, rider_row: Any) -> bool:
    first = np.int64(0)
    while first < newcomers and not _near_vehicles(xy, first, newcomers, rider_row, rider_row.reach_km):
        first += _BLOCK
    return first < newcomers  # type: ignore[return-value]


@inner
def add_newcomers(offer: Offer, solver: Solver, row: Any, rider_row: Any) -> None:
    """List the edges of a rider who was there a tick ago."""
    slots, radius = offer.newcomers, rider_row.reach_km
    for first in range(0, len(slots), _BLOCK):
        mask = _near_vehicles(offer.newcomer_xy, first, len(slots), rider_row, radius)
        while mask:
            at, mask = np.uint64(first) + trailing_zeros(mask), mask & (mask - np.uint64(1))
            radius = _add_vehicle(offer, solver, row, rider_row, slots[at], radius)


@inner
def add_by_zones(offer: Offer, solver: Solver, row: Any, rider_row: Any) -> None:
    """List the edges of a new rider. Released results depend on the order, which breaks ties."""
    idle, radius = offer.idle, rider_row.reach_km
    # The rider's own zone comes first, to shrink the radius before the others are listed.
    offer.near_zones[0], listed, turn = rider_row.zone, np.int64(1), 0
    while turn < listed:
        zone = np.uint64(offer.near_zones[np.uint64(turn)])
        for slot in range(idle.start[zone], idle.end[zone]):
            if is_near(idle.entries[np.uint64(slot)], rider_row, radius):
                radius = _add_vehicle(offer, solver, row, rider_row, slot, radius)
        if turn == 0:
            listed = _list_near_zones(offer, rider_row, radius)
        turn += 1


@inner
def _add_vehicle(offer: Offer, solver: Solver, row: Any, rider_row: Any, slot: int, radius: float) -> float:
    """Returns the radius that is left to search."""
    if add_edge(solver, row, slot, pickup_s(offer, rider_row, offer.idle.entries[np.uint64(slot)])):
        return radius_km(rider_row, row.bound, offer.world.roads.start_s * offer.factor)
    return radius


@inner
def _list_near_zones(offer: Offer, rider_row: Any, radius: float) -> int:
    """Add the other zones that may have a vehicle within the radius, in two loops that have no branch."""
    gaps, near, x, y, none = offer.gaps, offer.near_zones, rider_row.x, rider_row.y, np.float32(0)
    west, south, east, north = offer.extent[0], offer.extent[1], offer.extent[2], offer.extent[3]
    for zone in range(len(gaps)):
        across, up = max(west[zone] - x, x - east[zone], none), max(south[zone] - y, y - north[zone], none)
        gaps[zone] = across * across + up * up
    listed, own = 1, rider_row.zone
    for zone in range(len(gaps)):
        near[np.uint64(listed)] = zone
        listed += (gaps[zone] <= radius * radius) & (zone != own)
    return listed
