"""Randomness that depends on what it is for, and not on how many draws came before.

That is what keeps a day the same under every policy.
"""

import math

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.world.state import Places

PATIENCE, PATCH, EAST, NORTH, SPARE_VEHICLE, ROUNDING, TOLERANCE, LEAVING = range(8)
PRICE, COMPLIANCE, DECLINING, CRUISING, RIDE_DELAY, MOVE_DELAY = range(8, 14)


@inner
def _mixed(bits: np.uint64, value: int) -> np.uint64:
    """One round of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = bits + np.uint64(value + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def keyed_bits(key: int, purpose: int, who: int) -> int:
    return np.int64(_mixed(_mixed(np.uint64(key), np.int64(purpose)), np.int64(who)))  # type: ignore[return-value]


@inner
def uniform(key: int, nth: int) -> float:
    """The `nth` number in [0, 1) under `key`."""
    return float((_mixed(np.uint64(key), np.int64(nth)) >> np.uint64(11)) * 2.0**-53)


@inner
def exponential(key: int, nth: int) -> float:
    return -math.log(1 - uniform(key, nth))


@inner
def normal(key: int, nth: int) -> float:
    """By the Box-Muller transform, from two draws under `key`."""
    return math.sqrt(2 * exponential(key, 2 * nth)) * math.cos(2 * math.pi * uniform(key, 2 * nth + 1))


@inner
def pick(cumulative: np.ndarray, start: int, end: int, draw: float) -> int:
    """The first index in [start, end) whose cumulative share is above `draw`."""
    found, length = np.int64(start), end - start
    while length > 1:  # free of branches, which would be mispredicted half the time
        half = length >> 1
        found += half * (cumulative[found + half - 1] <= draw)
        length -= half
    return found  # type: ignore[return-value]


@inner
def point_in(places: Places, zone: int, patch: float, east: float, north: float) -> tuple[float, float]:
    """A random point of a zone, from three uniform numbers."""
    chosen = pick(places.patch_cumulative, places.patch_start[zone], places.patch_start[zone + 1], patch)
    return (
        places.patch_centre[chosen, 0] + (east - 0.5) * places.patch_side,
        places.patch_centre[chosen, 1] + (north - 0.5) * places.patch_side,
    )


@inner
def at_time(by_period: np.ndarray, time_s: float, day_s: int) -> float:
    return by_period[min(int(time_s * len(by_period) / day_s), len(by_period) - 1)]
