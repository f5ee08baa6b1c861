"""Turning counts for each period and zone into requests."""

import math

import numpy as np

from ridehail_gym.engine.compiling.jit import allocating, kernel
from ridehail_gym.engine.world.keyed_random import at_time, keyed_bits, pick, point_in, uniform
from ridehail_gym.engine.world.state import Places


@allocating
def draw_times(counts: np.ndarray, day_s: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Ascending times, uniform within each period, and the zone of each."""
    times_s, zones = np.empty(counts.sum()), np.empty(counts.sum(), np.int32)
    period_s, end = day_s / len(counts), 0
    for period in range(len(counts)):
        start, elapsed = end, 0.0
        for zone in range(counts.shape[1]):
            for _ in range(counts[period, zone]):
                other = start + int(rng.random() * (end - start + 1))  # shuffle while filling
                zones[end] = zones[other]
                zones[other] = zone
                elapsed += rng.standard_exponential()  # normalised sums of these are sorted uniforms
                times_s[end] = elapsed
                end += 1
        scale = period_s / (elapsed + rng.standard_exponential())
        last_s = (period + 1) * period_s * (1 - 2e-7)  # still in the period when rounded to single precision
        for index in range(start, end):
            times_s[index] = min(period * period_s + times_s[index] * scale, last_s)
    return times_s, zones


@allocating
def draw_trips(
    requests: np.ndarray, cumulative_shares: np.ndarray, places: Places, day_s: int, rng: np.random.Generator
) -> None:
    """Give requests that have a time and an origin a destination and both ends' points."""
    periods, zones, _ = cumulative_shares.shape
    for request in requests:
        shares = cumulative_shares[min(int(request.time_s * periods / day_s), periods - 1), request.origin]
        request.destination = pick(shares, 0, zones, rng.random())
        request.origin_x, request.origin_y = point_in(
            places, request.origin, rng.random(), rng.random(), rng.random()
        )
        request.destination_x, request.destination_y = point_in(
            places, request.destination, rng.random(), rng.random(), rng.random()
        )


@kernel
def place_drivers(drivers: np.ndarray, places: Places, chances: np.ndarray) -> None:
    for index in range(len(drivers)):
        driver = drivers[index]
        driver.x, driver.y = point_in(
            places, driver.zone, chances[index, 0], chances[index, 1], chances[index, 2]
        )


@kernel
def give_patience(requests: np.ndarray, means_s: np.ndarray, day_s: int, exponentials: np.ndarray) -> None:
    for index in range(len(requests)):
        requests[index].patience_s = at_time(means_s, requests[index].time_s, day_s) * exponentials[index]


# In what follows, each cell (a period of one zone) and each request has a key of its own. So a cell that
# expects more requests keeps those that it had, and no other cell changes.

_GAP, _TIME, _DESTINATION, _PATIENCE, _PAIR, _POINTS = range(6)  # the draws under a request's key
_THIRD_BITS = 21
_THIRD = 2**_THIRD_BITS - 1


@allocating
def count_keyed(expected: np.ndarray, key: int) -> np.ndarray:
    """Poisson counts for `[periods, zones]`: the arrivals of a unit-rate process up to each mean."""
    counts = np.zeros(expected.shape, np.int64)
    for period, zone in np.ndindex(expected.shape):
        cell, left, count = keyed_bits(key, period, zone), expected[period, zone], -1
        while left > 0:
            count += 1
            left += math.log1p(-uniform(keyed_bits(cell, 0, count), _GAP))
        counts[period, zone] = max(count, 0)
    return counts


@kernel
def time_keyed(counts: np.ndarray, day_s: int, key: int, requests: np.ndarray, keys: np.ndarray) -> None:
    """Give each cell's requests their origin, their key and a time in their period, in no order of time."""
    period_s, index = day_s / len(counts), 0
    for period in range(len(counts)):
        last_s = (period + 1) * period_s * (1 - 2e-7)
        for zone in range(counts.shape[1]):
            cell = keyed_bits(key, period, zone)
            for count in range(counts[period, zone]):
                keys[index] = keyed_bits(cell, 0, count)
                requests[index].time_s = min((period + uniform(keys[index], _TIME)) * period_s, last_s)
                requests[index].origin = zone
                index += 1


@allocating
def complete_keyed(
    requests: np.ndarray,
    keys: np.ndarray,
    cumulative_shares: np.ndarray,
    patches_km: np.ndarray,
    patch_side_km: float,
    tries: int,
    length_weights: np.ndarray,
    step_km: float,
    patience_s: np.ndarray,
    day_s: int,
) -> None:
    """Give requests that have a time and an origin all the rest.

    Each end tries some points of its zone, and one pair is chosen by the weight of its straight length.
    `patches_km` is `Zones.even_patches_km`.
    """
    periods, zones, _ = cumulative_shares.shape
    points, running = np.empty((2 * tries, 2)), np.empty(tries * tries)
    for index in range(len(requests)):
        request, key = requests[index], keys[index]
        shares = cumulative_shares[min(int(request.time_s * periods / day_s), periods - 1), request.origin]
        request.destination = pick(shares, 0, zones, uniform(key, _DESTINATION))
        request.patience_s = -at_time(patience_s, request.time_s, day_s) * math.log1p(
            -uniform(key, _PATIENCE)
        )
        for point in range(2 * tries):
            zone = request.origin if point < tries else request.destination
            bits = keyed_bits(key, _POINTS, point)  # a third each for the patch, east and north
            patch = ((bits & _THIRD) * patches_km.shape[1]) >> _THIRD_BITS
            for axis in range(2):
                across = (bits >> (axis + 1) * _THIRD_BITS & _THIRD) / _THIRD - 0.5
                points[point, axis] = patches_km[zone, patch, axis] + across * patch_side_km
        total = 0.0
        for start in range(tries):
            for end in range(tries):
                east = points[tries + end, 0] - points[start, 0]
                north = points[tries + end, 1] - points[start, 1]
                steps = int(math.sqrt(east * east + north * north) * (1 / step_km))
                total += length_weights[min(steps, len(length_weights) - 1)]
                running[start * tries + end] = total
        start, end = divmod(pick(running, 0, tries * tries, total * uniform(key, _PAIR)), tries)
        request.origin_x, request.origin_y = points[start, 0], points[start, 1]
        request.destination_x, request.destination_y = points[tries + end, 0], points[tries + end, 1]


@kernel
def size_parties(names: np.ndarray, cumulative_shares: np.ndarray, key: int, parties: np.ndarray) -> None:
    """A size for each request, from the number that names it, whatever its place among the others."""
    for index in range(len(names)):
        parties[index] = 1 + pick(cumulative_shares, 0, len(cumulative_shares), uniform(key, names[index]))
